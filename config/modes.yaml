# A simulated fan that runs at three speeds, with no column to say which. It needs no data.
# Try: depth-monitor fit config/modes.yaml, and then backtest
line: fan
source:
  type: simulator
  burst: 2400
  rows: 5000
  modes: {count: 3, variables: [current, speed], stay: 150}
  faults:
    - {kind: shift, start: 3200, rows: 40, variables: [vibration], size: 6}
    - {kind: shift, start: 4240, rows: 60, variables: [current, speed], size: -10}
variables:
  current: {unit: A}
  speed: {unit: rpm}
  vibration: {unit: mm/s}
modes: auto                  # each mode gets its own region and limits
reference: {rows: 2400}      # it should hold every mode, several times
