# A simulated moulding press, whose every shot is a curve of about 50 rows. It needs no data.
# Try: depth-monitor backtest config/cycles.yaml --html shots.html
line: shots
source:
  type: simulator
  rate: 20                   # rows a second
  burst: 3000
  cycles: {column: shot, phase: phase, steps: 50}
  faults:
    - {kind: shift, start: 3620, rows: 6, variables: [pressure], size: 5}
    - {kind: shift, start: 6000, rows: 150, variables: [melt_temp], size: -2}
    - {kind: shift, start: 8420, rows: 15, variables: [flow], size: 15}
variables:
  pressure: {unit: bar}
  melt_temp: {unit: °C}
  flow: {unit: cm³/s}
cycle:
  column: shot               # rows with the same name here are one cycle
  phase: phase               # optional: cycles are compared phase by phase
  close_after: 30s           # the last shot before a break is judged after this long
reference: {groups: 50}      # Phase I
region: {coverage: 0.99}     # the share of good shots that pass
