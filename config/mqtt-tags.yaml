# One tag a topic, joined into rows. See docs/live-sources.md#mqtt.
line: oven-2
source:
  type: mqtt
  host: 127.0.0.1
  tags:
    temperature: plant/oven-2/temperature
    belt_speed: plant/oven-2/belt/speed
  tolerance: 500ms            # readings this close together are one row
  hold: 10m                   # how long a tag's last value stands in for a new one
variables: [temperature, belt_speed]
