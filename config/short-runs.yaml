# A simulated press that changes product every 80 parts. It needs no data.
# Try: depth-monitor backtest config/short-runs.yaml
line: short-runs
source:
  type: simulator
  rows: 4000
  burst: 400
  products: {count: 12, rows: 80, settling: 3}
  faults:
    - {kind: shift, start: 660, rows: 30, variables: [pressure], size: 6}
    - {kind: shift, start: 800, rows: 80, variables: [weight], size: 4}   # P11 is set up wrongly
variables:
  weight: {unit: g}
  pressure: {unit: bar}
recipe:
  column: product
  pooled: true                     # one region for all; each product is measured from its own centre
  settle: 3                        # rows that are masked after a changeover
  settings: samples/products.csv   # targets and limits. A product that is not listed learns its centre
alerts: {out_of_spec: true}
