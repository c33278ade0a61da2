# A test station posts each part, and acts on the verdict in the answer. See docs/live-sources.md#http.
#   curl -d '{"weight": 85.2, "pressure": 561}' http://127.0.0.1:8430/api/lines/station-3/observations
line: station-3
source:
  type: http
  # max_body_bytes: 8388608
  # keep_keys: 1000           # idempotency keys that are known again
variables: [weight, pressure]
