# An example that has never run on a cluster. docs/install.md has the steps.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fpchaos
data:
  proxy.yaml: |
    api: ":8474"
    allow_hosts: [fpchaos]
    links:
      # The upstreams are your CEs. Each link needs its port in the Service too.
      - {name: ce1, listen: "sctp+udp://:9901", upstream: "sctp+udp://ce1:9899"}
      - {name: ce2, listen: "sctp+udp://:9902", upstream: "sctp+udp://ce2:9899"}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fpchaos
spec:
  # All links of an FE must pass one pod, which follows its master.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: fpchaos}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fpchaos}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: proxy
          image: fpchaos:local
          args: [proxy, --config, /etc/fpchaos/proxy.yaml]
          env:
            - name: FPCHAOS_TOKEN
              valueFrom:
                secretKeyRef: {name: fpchaos, key: token}
          ports:
            - {name: api, containerPort: 8474}
          # An HTTP probe could not send the token.
          readinessProbe:
            exec:
              command: [/usr/bin/fpchaos, fault, health]
            timeoutSeconds: 5
          # No CPU limit: throttling delays heartbeats, which would be a fault of its own.
          resources:
            requests: {cpu: 250m, memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/fpchaos, readOnly: true}
      volumes:
        - name: config
          configMap: {name: fpchaos}
---
apiVersion: v1
kind: Service
metadata:
  # Prometheus takes it as the job's name, which the alert FpchaosDown expects.
  name: fpchaos
  labels: {app.kubernetes.io/name: fpchaos}
spec:
  selector: {app.kubernetes.io/name: fpchaos}
  ports:
    - {name: api, port: 8474}
    - {name: ce1, port: 9901, protocol: UDP}
    - {name: ce2, port: 9902, protocol: UDP}
