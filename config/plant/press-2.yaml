extends: press.yaml
source: {seed: 2}
variables:
  weight: {spec: {low: 84.4, high: 86.3}}
schedule:                  # at other times, it shows as off hours
  - {days: [mon, tue, wed, thu, fri], from: "06:00", to: "14:00"}
