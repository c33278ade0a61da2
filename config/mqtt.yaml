# A JSON row a message. It needs: pip install 'depth-monitor[mqtt]'. See docs/live-sources.md#mqtt.
#   mosquitto_pub -q 1 -t plant/press-1/parts -m '{"time": "2025-03-01T06:00:00Z", "weight": 85.2, "mould": {"pressure": 561}}'
line: press-1
source:
  type: mqtt
  host: 127.0.0.1
  topic: plant/press-1/parts
  # client_id: monitor-press-1
  # tls: {ca: plant-ca.pem}
  # username: monitor
  # password: {env: MQTT_PASSWORD}
variables: [weight, mould.pressure]
time: time
alerts:
  accept_after: 4h  # nobody attends this press, so a change that lasts this long becomes the new normal
