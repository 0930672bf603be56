apiVersion: 1
providers:
  - name: fpchaos
    folder: fpchaos
    type: file
    options: {path: /etc/fpchaos/dashboards}
