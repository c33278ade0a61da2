# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a shelved line is silent, and an alert that is still open fires when the shelf ends
    interval: 1m
    input_series:
      - {series: 'spc_line_shelved{job="depth-monitor", line="press"}', values: 1 0}
      - {series: 'spc_alert_active{job="depth-monitor", line="press", kind="out_of_control"}', values: 1 0}
      - {series: 'spc_alert_active{job="depth-monitor", line="press", kind="sensor_fault"}', values: 1 0}
      - {series: 'spc_alert_active{job="depth-monitor", line="press", kind="no_data"}', values: 1 0}
      - {series: 'spc_alert_active{job="depth-monitor", line="press", kind="out_of_spec"}', values: 1 0}
      - {series: 'spc_alert_active{job="depth-monitor", line="press", kind="drift"}', values: 1 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: LineOutOfControl, exp_alerts: []}
      - {eval_time: 0m, alertname: LineSensorFault, exp_alerts: []}
      - {eval_time: 0m, alertname: LineNoData, exp_alerts: []}
      - {eval_time: 0m, alertname: LineOutOfSpec, exp_alerts: []}
      - {eval_time: 0m, alertname: LineDrift, exp_alerts: []}
      - eval_time: 1m
        alertname: LineDrift
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, kind: drift, severity: warning}
            exp_annotations:
              summary: press has drifted from its baseline.

  - name: a line that judges little says so after ten minutes, unless it is in Phase I
    interval: 1m
    input_series:
      - {series: 'spc_judged_ratio{job="depth-monitor", line="press"}', values: 1 0.2x12 0.9}
      - {series: 'spc_line_state{job="depth-monitor", line="press", state="monitoring"}', values: 1x14}
      - {series: 'spc_judged_ratio{job="depth-monitor", line="oven"}', values: 0x14}
      - {series: 'spc_line_state{job="depth-monitor", line="oven", state="monitoring"}', values: 0x14}
      - {series: 'spc_line_state{job="depth-monitor", line="oven", state="phase_one"}', values: 1x14}
    alert_rule_test:
      - {eval_time: 10m, alertname: LineNotJudged, exp_alerts: []}
      - eval_time: 11m
        alertname: LineNotJudged
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, severity: warning}
            exp_annotations:
              summary: press can judge under half of its values, so its silence means little.
      - {eval_time: 14m, alertname: LineNotJudged, exp_alerts: []}

  - name: a problem that lasts on a source that is connected
    interval: 1m
    input_series:
      - {series: 'spc_source_problem{job="depth-monitor", line="press"}', values: 1x16}
      - {series: 'spc_source_connected{job="depth-monitor", line="press"}', values: 1x16}
      - {series: 'spc_source_problem{job="depth-monitor", line="oven"}', values: 1x16}
      - {series: 'spc_source_connected{job="depth-monitor", line="oven"}', values: 0x16}
    alert_rule_test:
      - {eval_time: 14m, alertname: LineSourceProblem, exp_alerts: []}
      - eval_time: 15m
        alertname: LineSourceProblem
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, severity: warning}
            exp_annotations:
              summary: press reads on, but its source reports a problem.

  - name: each kind of alert fires only while it is open
    interval: 1m
    input_series:
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="out_of_control"}'
        values: 0 1 0 0 0 0
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="drift"}'
        values: 0 0 1 0 0 0
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="sensor_fault"}'
        values: 0 0 0 1 0 0
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="no_data"}'
        values: 0 0 0 0 1 0
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="out_of_spec"}'
        values: 0 0 1 0 0 0
    alert_rule_test:
      - {eval_time: 1m, alertname: LineOutOfSpec, exp_alerts: []}
      - eval_time: 2m
        alertname: LineOutOfSpec
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, kind: out_of_spec, severity: critical}
            exp_annotations:
              summary: press has made parts that are out of specification.
      - {eval_time: 3m, alertname: LineOutOfSpec, exp_alerts: []}
      - {eval_time: 0m, alertname: LineOutOfControl, exp_alerts: []}
      - eval_time: 1m
        alertname: LineOutOfControl
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, kind: out_of_control, severity: critical}
            exp_annotations:
              summary: press is out of control. Its page names the variables.
      - {eval_time: 2m, alertname: LineOutOfControl, exp_alerts: []}
      - {eval_time: 1m, alertname: LineDrift, exp_alerts: []}
      - eval_time: 2m
        alertname: LineDrift
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, kind: drift, severity: warning}
            exp_annotations:
              summary: press has drifted from its baseline.
      - {eval_time: 3m, alertname: LineDrift, exp_alerts: []}
      - {eval_time: 2m, alertname: LineSensorFault, exp_alerts: []}
      - eval_time: 3m
        alertname: LineSensorFault
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, kind: sensor_fault, severity: warning}
            exp_annotations:
              summary: press has a stuck or unreadable sensor.
      - {eval_time: 4m, alertname: LineSensorFault, exp_alerts: []}
      - {eval_time: 3m, alertname: LineNoData, exp_alerts: []}
      - eval_time: 4m
        alertname: LineNoData
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, kind: no_data, severity: warning}
            exp_annotations:
              summary: press sends no data.
      - {eval_time: 5m, alertname: LineNoData, exp_alerts: []}

  - name: an alert stays one alert when another replica takes the line
    interval: 1m
    input_series:
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="drift"}'
        values: 1 1 1
      - series: 'spc_alert_active{job="depth-monitor", instance="b", line="press", kind="drift"}'
        values: _ _ 1 1
    alert_rule_test:
      - eval_time: 2m
        alertname: LineDrift
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, kind: drift, severity: warning}
            exp_annotations:
              summary: press has drifted from its baseline.

  - name: the alarm rate goes from the promised 1% to 4%
    interval: 1m
    input_series:
      - series: 'spc_observations_total{job="depth-monitor", instance="a", line="press"}'
        values: 0+100x200
      - series: 'spc_flagged_total{job="depth-monitor", instance="a", line="press"}'
        values: 0+1x90 94+4x109
      - series: 'spc_expected_alarm_ratio{job="depth-monitor", instance="a", line="press"}'
        values: 0.01x200
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="out_of_control"}'
        values: 0x200
    alert_rule_test:
      - {eval_time: 90m, alertname: LineAlarmRateHigh, exp_alerts: []}
      - eval_time: 160m
        alertname: LineAlarmRateHigh
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, severity: warning}
            exp_annotations:
              summary: press flags over twice as many rows as promised, with no alert to explain it.
    promql_expr_test:
      - expr: line:spc_flagged_per_observations:ratio_increase1h
        eval_time: 160m
        exp_samples:
          - labels: 'line:spc_flagged_per_observations:ratio_increase1h{job="depth-monitor", line="press"}'
            value: 0.04

  - name: three flags in an hour on a slow line are chance
    interval: 1m
    input_series:
      - series: 'spc_observations_total{job="depth-monitor", instance="a", line="press"}'
        values: 0+1x200
      - series: 'spc_flagged_total{job="depth-monitor", instance="a", line="press"}'
        values: 0x100 3x99
      - series: 'spc_expected_alarm_ratio{job="depth-monitor", instance="a", line="press"}'
        values: 0.01x200
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="out_of_control"}'
        values: 0x200
    alert_rule_test:
      - {eval_time: 130m, alertname: LineAlarmRateHigh, exp_alerts: []}

  - name: the flags of an alert that has ended raise nothing more
    interval: 1m
    input_series:
      - series: 'spc_observations_total{job="depth-monitor", instance="a", line="press"}'
        values: 0+100x200
      - series: 'spc_flagged_total{job="depth-monitor", instance="a", line="press"}'
        values: 0+1x90 190+100x4 591+1x104
      - series: 'spc_expected_alarm_ratio{job="depth-monitor", instance="a", line="press"}'
        values: 0.01x200
      - series: 'spc_alert_active{job="depth-monitor", instance="a", line="press", kind="out_of_control"}'
        values: 0x90 1x4 0x104
    alert_rule_test:
      - {eval_time: 120m, alertname: LineAlarmRateHigh, exp_alerts: []}
      - {eval_time: 154m, alertname: LineAlarmRateHigh, exp_alerts: []}
      - {eval_time: 170m, alertname: LineAlarmRateHigh, exp_alerts: []}

  - name: a refit fails
    interval: 1m
    input_series:
      - series: 'spc_refits_total{job="depth-monitor", instance="a", line="press", outcome="failed"}'
        values: 0x5 1x80
      - series: 'spc_refits_total{job="depth-monitor", instance="a", line="press", outcome="fitted"}'
        values: 0+1x86
    alert_rule_test:
      - {eval_time: 5m, alertname: LineRefitFailed, exp_alerts: []}
      - eval_time: 7m
        alertname: LineRefitFailed
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, severity: warning}
            exp_annotations:
              summary: press could not refit, and goes on with its last model.
      - {eval_time: 80m, alertname: LineRefitFailed, exp_alerts: []}

  - name: a line fails
    interval: 1m
    input_series:
      - series: 'spc_line_state{job="depth-monitor", instance="a", line="press", state="failed"}'
        values: 0 0 1 1 1
    alert_rule_test:
      - {eval_time: 2m, alertname: LineFailed, exp_alerts: []}
      - eval_time: 4m
        alertname: LineFailed
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, severity: critical}
            exp_annotations:
              summary: press has stopped, and is not monitored.

  - name: a broker goes away, and a file ends
    interval: 1m
    input_series:
      - series: 'spc_source_connected{job="depth-monitor", instance="a", line="press"}'
        values: 1 0 1 0x10
      - series: 'spc_source_connected{job="depth-monitor", instance="a", line="file"}'
        values: 0x13
      - series: 'spc_source_ended{job="depth-monitor", instance="a", line="file"}'
        values: 1x13
    alert_rule_test:
      - {eval_time: 6m, alertname: LineSourceDisconnected, exp_alerts: []}
      - eval_time: 9m
        alertname: LineSourceDisconnected
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, severity: warning}
            exp_annotations:
              summary: press cannot reach its source.

  - name: messages are lost
    interval: 1m
    input_series:
      - series: 'spc_source_dropped_total{job="depth-monitor", instance="a", line="press"}'
        values: 0 0 0 7x30
    alert_rule_test:
      - {eval_time: 2m, alertname: LineMessagesLost, exp_alerts: []}
      - eval_time: 4m
        alertname: LineMessagesLost
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, severity: warning}
            exp_annotations:
              summary: press has lost or refused messages.
      - {eval_time: 25m, alertname: LineMessagesLost, exp_alerts: []}

  - name: a receiver is down
    interval: 1m
    input_series:
      - series: 'spc_notifications_stalled_seconds{job="depth-monitor", instance="a", line="press", receiver="chat"}'
        values: 0+60x8 0
    alert_rule_test:
      - {eval_time: 4m, alertname: NotificationsStalled, exp_alerts: []}
      - eval_time: 7m
        alertname: NotificationsStalled
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, receiver: chat, severity: warning}
            exp_annotations:
              summary: press cannot deliver to chat.
      - {eval_time: 9m, alertname: NotificationsStalled, exp_alerts: []}

  - name: a receiver refuses a message
    interval: 1m
    input_series:
      - series: 'spc_notifications_dropped_total{job="depth-monitor", instance="a", line="press", receiver="chat"}'
        values: 0 0 0 1 1
    alert_rule_test:
      - {eval_time: 2m, alertname: NotificationsDropped, exp_alerts: []}
      - eval_time: 4m
        alertname: NotificationsDropped
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, receiver: chat, severity: warning}
            exp_annotations:
              summary: press gave up messages for chat.

  - name: a reload fails
    interval: 1m
    input_series:
      - series: 'depth_monitor_config_last_reload_successful{job="depth-monitor", instance="a"}'
        values: 1 0x10 1
    alert_rule_test:
      - {eval_time: 4m, alertname: MonitorReloadFailed, exp_alerts: []}
      - eval_time: 8m
        alertname: MonitorReloadFailed
        exp_alerts:
          - exp_labels: {job: depth-monitor, instance: a, severity: warning}
            exp_annotations:
              summary: A line file was not taken up by a.
      - {eval_time: 12m, alertname: MonitorReloadFailed, exp_alerts: []}

  - name: the disk fills
    interval: 1m
    input_series:
      - series: 'depth_monitor_store_up{job="depth-monitor", instance="a"}'
        values: 1 1 0 0 0 1
    alert_rule_test:
      - {eval_time: 1m, alertname: MonitorStoreDown, exp_alerts: []}
      - eval_time: 4m
        alertname: MonitorStoreDown
        exp_alerts:
          - exp_labels: {job: depth-monitor, instance: a, severity: critical}
            exp_annotations:
              summary: a cannot write its state, so its lines read nothing.
      - {eval_time: 5m, alertname: MonitorStoreDown, exp_alerts: []}

  - name: the monitor restarts, and later stays down
    interval: 1m
    input_series:
      - series: 'up{job="depth-monitor", instance="a"}'
        values: 1 0 1 0x5
    alert_rule_test:
      - {eval_time: 1m, alertname: MonitorDown, exp_alerts: []}
      - eval_time: 6m
        alertname: MonitorDown
        exp_alerts:
          - exp_labels: {job: depth-monitor, instance: a, severity: critical}
            exp_annotations:
              summary: depth-monitor cannot be scraped.

  - name: the monitor's target vanishes
    interval: 1m
    input_series:
      - series: 'up{job="depth-monitor", instance="a"}'
        values: 1 1 stale
    alert_rule_test:
      - {eval_time: 1m, alertname: MonitorDown, exp_alerts: []}
      - eval_time: 6m
        alertname: MonitorDown
        exp_alerts:
          - exp_labels: {job: depth-monitor, severity: critical}
            exp_annotations:
              summary: depth-monitor cannot be scraped.

  - name: a bad part in Phase I does not make the line count as blind
    interval: 1m
    input_series:
      - {series: 'spc_judged_ratio{job="depth-monitor", line="press"}', values: 0x20}
      - {series: 'spc_line_state{job="depth-monitor", line="press", state="alert"}', values: 1x20}
      - {series: 'spc_depth_threshold{job="depth-monitor", line="press"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 15m, alertname: LineNotJudged, exp_alerts: []}

  - name: a source that is switched off overnight is missed only once the shift has begun
    interval: 1m
    input_series:
      - {series: 'spc_line_off_schedule{job="depth-monitor", line="press"}', values: 1x30 0x10}
      - {series: 'spc_source_connected{job="depth-monitor", line="press"}', values: 0x41}
      - {series: 'spc_line_off_schedule{job="depth-monitor", line="oven"}', values: 1x41}
      - {series: 'spc_source_connected{job="depth-monitor", line="oven"}', values: 1x41}
      - {series: 'spc_source_problem{job="depth-monitor", line="oven"}', values: 1x41}
      - {series: 'spc_judged_ratio{job="depth-monitor", line="oven"}', values: 0x41}
      - {series: 'spc_line_state{job="depth-monitor", line="oven", state="alert"}', values: 1x41}
    alert_rule_test:
      - {eval_time: 30m, alertname: LineSourceProblem, exp_alerts: []}
      - {eval_time: 30m, alertname: LineNotJudged, exp_alerts: []}
      - {eval_time: 34m, alertname: LineSourceDisconnected, exp_alerts: []}
      - eval_time: 37m
        alertname: LineSourceDisconnected
        exp_alerts:
          - exp_labels: {job: depth-monitor, line: press, severity: warning}
            exp_annotations:
              summary: press cannot reach its source.
