# docs/operations.md says what to do about each alert.
# Lines are aggregated by job and not by instance, so an alert keeps its labels when a Kafka replica takes over.
groups:
  - name: depth-monitor.recording
    rules:
      - record: line:spc_observations:rate5m
        expr: sum by (job, line) (rate(spc_observations_total[5m]))
      - record: line:spc_observations:increase1h
        expr: sum by (job, line) (increase(spc_observations_total[1h]))
      - record: line:spc_flagged:increase1h
        expr: sum by (job, line) (increase(spc_flagged_total[1h]))
      - record: line:spc_expected_flags:increase1h
        expr: line:spc_observations:increase1h * max by (job, line) (max_over_time(spc_expected_alarm_ratio[1h]))
      - record: line:spc_flagged_per_observations:ratio_increase1h
        expr: line:spc_flagged:increase1h / (line:spc_observations:increase1h > 0)

  - name: depth-monitor.process
    rules:
      # A shelved line raises none of this group's alerts.
      # These five have no `for`: the monitor has weighed the evidence already.
      - alert: LineOutOfControl
        expr: |
          max by (job, line, kind) (spc_alert_active{kind="out_of_control"}) == 1
          unless on (job, line) spc_line_shelved == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.line }} is out of control. Its page names the variables."
      - alert: LineOutOfSpec
        expr: |
          max by (job, line, kind) (spc_alert_active{kind="out_of_spec"}) == 1
          unless on (job, line) spc_line_shelved == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.line }} has made parts that are out of specification."
      - alert: LineDrift
        expr: |
          max by (job, line, kind) (spc_alert_active{kind="drift"}) == 1
          unless on (job, line) spc_line_shelved == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} has drifted from its baseline."
      - alert: LineSensorFault
        expr: |
          max by (job, line, kind) (spc_alert_active{kind="sensor_fault"}) == 1
          unless on (job, line) spc_line_shelved == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} has a stuck or unreadable sensor."
      - alert: LineNoData
        expr: |
          max by (job, line, kind) (spc_alert_active{kind="no_data"}) == 1
          unless on (job, line) spc_line_shelved == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} sends no data."
      # A line that is masked or in Phase I is not meant to judge, though it may have an alert.
      - alert: LineNotJudged
        expr: |
          max by (job, line) (spc_judged_ratio) < 0.5
          and on (job, line) spc_line_state{state=~"monitoring|alert"} == 1
          unless on (job, line) max by (job, line) (spc_depth_threshold) == 0
          unless on (job, line) spc_line_off_schedule == 1
          unless on (job, line) spc_line_shelved == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} can judge under half of its values, so its silence means little."
      # Twice the expected count, with room for chance on a slow line. An alert's own flags do not count.
      - alert: LineAlarmRateHigh
        expr: |
          line:spc_flagged:increase1h
            > 2 * line:spc_expected_flags:increase1h + 4 * sqrt(line:spc_expected_flags:increase1h) + 4
          unless on (job, line) max_over_time(spc_alert_active{kind=~"out_of_control|sensor_fault"}[1h]) == 1
          unless on (job, line) spc_line_off_schedule == 1
          unless on (job, line) spc_line_shelved == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} flags over twice as many rows as promised, with no alert to explain it."

  - name: depth-monitor.service
    rules:
      - alert: LineRefitFailed
        expr: sum by (job, line) (increase(spc_refits_total{outcome="failed"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} could not refit, and goes on with its last model."
      - alert: LineFailed
        expr: max by (job, line) (spc_line_state{state="failed"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.line }} has stopped, and is not monitored."
      # Outside a line's working hours, its source may be switched off.
      - alert: LineSourceDisconnected
        expr: |
          max by (job, line) (spc_source_connected) == 0
          unless on (job, line) (spc_source_ended == 1 or spc_line_state{state="failed"} == 1)
          unless on (job, line) spc_line_off_schedule == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} cannot reach its source."
      - alert: LineSourceProblem
        expr: |
          max by (job, line) (spc_source_problem) == 1 and on (job, line) spc_source_connected == 1
          unless on (job, line) spc_line_off_schedule == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} reads on, but its source reports a problem."
      - alert: LineMessagesLost
        expr: sum by (job, line) (increase(spc_source_dropped_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} has lost or refused messages."
      - alert: NotificationsStalled
        expr: max by (job, line, receiver) (spc_notifications_stalled_seconds) > 300
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} cannot deliver to {{ $labels.receiver }}."
      - alert: NotificationsDropped
        expr: sum by (job, line, receiver) (increase(spc_notifications_dropped_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }} gave up messages for {{ $labels.receiver }}."
      - alert: MonitorReloadFailed
        expr: depth_monitor_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A line file was not taken up by {{ $labels.instance }}."
      - alert: MonitorStoreDown
        expr: depth_monitor_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its state, so its lines read nothing."
      - alert: MonitorDown
        expr: up{job="depth-monitor"} == 0 or absent(up{job="depth-monitor"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "depth-monitor cannot be scraped."
