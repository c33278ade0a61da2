# What all the presses have in common. The other files here extend it.
# Try: depth-monitor run config/plant
line: ${line}              # a shared file that uses ${line} is not run itself
source:
  type: simulator
  rate: 2
variables:                 # as a mapping, so that a press can change one of them
  weight: {unit: g}
  pressure: {unit: bar}
  temperature: {unit: °C}
timezone: Europe/Berlin
