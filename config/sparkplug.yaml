# One device of a Sparkplug B edge node. See docs/live-sources.md#mqtt.
line: pump-4
source:
  type: mqtt
  host: 127.0.0.1
  sparkplug:
    group: Plant
    node: Gateway1
    device: Pump4
    metrics: {flow: Process/Flow}     # the other columns are named like their metrics
variables: [flow, current]
