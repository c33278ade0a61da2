# One file for every Tennessee Eastman run; benchmarks/tep_alerts.py adds the reference, normal_train.csv.
# It has the 33 continuous measurements and valves, without the analysers, which are sampled and held.
# Published results set their limits for 1% false alarms on the normal test run, so this file is far more
# sensitive than the default.
line: tep
source: {type: stdin}
variables: [xmeas_1, xmeas_2, xmeas_3, xmeas_4, xmeas_5, xmeas_6, xmeas_7, xmeas_8, xmeas_9, xmeas_10, xmeas_11,
  xmeas_12, xmeas_13, xmeas_14, xmeas_15, xmeas_16, xmeas_17, xmeas_18, xmeas_19, xmeas_20, xmeas_21, xmeas_22,
  xmv_1, xmv_2, xmv_3, xmv_4, xmv_5, xmv_6, xmv_7, xmv_8, xmv_9, xmv_10, xmv_11]
refit: {every: never}
alerts: {false_alert_every: 300}
