# For the Prometheus Operator. It has never run on a cluster.
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: fpchaos
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: fpchaos}
  endpoints:
    - port: api
      path: /metrics
      interval: 5s
      authorization:
        credentials: {name: fpchaos, key: token}
