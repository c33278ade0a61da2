# Rows from a Kafka topic. Run this file on several machines, and one takes over when another stops.
# It needs: pip install 'depth-monitor[kafka]'. See docs/live-sources.md#kafka.
line: press-9
source:
  type: kafka
  brokers: [127.0.0.1:9092]
  topic: plant.presses
  # key: press-9              # only messages with this key; "*" for all of them
  # start: latest             # pass over what the topic already holds
  # lost_offset: fail         # stop if retention has deleted unread messages
  # tls: {ca: plant-ca.pem}
  # username: monitor
  # password: {env: KAFKA_PASSWORD}
  # mechanism: scram-sha-512
variables: [weight, pressure]
time: time
