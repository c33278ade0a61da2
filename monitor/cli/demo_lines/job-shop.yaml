# Forty products take turns, 80 parts at a time. Now and then the parts come out too heavy.
source:
  type: simulator
  seed: 7
  rate: 10
  burst: 500
  decimals: 3
  products: {count: 40, rows: 80, settling: 3}
  faults:
    - {kind: shift, start: 1060, rows: 30, every: 1600, variables: [weight], size: 6}
variables:
  weight: {unit: g}
  pressure: {unit: bar}
  cycle_time: {unit: s}
recipe:
  column: product
  pooled: true
  settle: 3
  settings:
    P12: {weight: {target: 85, spec: {low: 84, high: 86}}}
    P13: {weight: {target: 93.5, spec: {low: 92.5, high: 94.5}}}
