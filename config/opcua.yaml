# A row for each part that a PLC counts. It needs: pip install 'depth-monitor[opcua]'. See docs/live-sources.md#opc-ua.
line: press-5
source:
  type: opcua
  url: opc.tcp://127.0.0.1:4840
  nodes:
    weight: ns=2;s=Press.Weight
    pressure: ns=2;s=Press.Pressure
  trigger: ns=2;s=Press.PartCount     # or a row on an interval, with `every: 1s`
  # username: monitor
  # password: {env: PLC_PASSWORD}
  # security: {server_certificate: plc.der, certificate: monitor.pem, key: monitor.key}
variables: [weight, pressure]
