extends: press.yaml
