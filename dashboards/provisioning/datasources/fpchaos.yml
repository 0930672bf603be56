apiVersion: 1
datasources:
  - name: Prometheus
    uid: fpchaos-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    isDefault: true
    jsonData:
      timeInterval: 1s
      exemplarTraceIdDestinations:
        - {name: trace_id, datasourceUid: fpchaos-jaeger}
  - name: Jaeger
    uid: fpchaos-jaeger
    type: jaeger
    access: proxy
    url: http://127.0.0.1:16686
