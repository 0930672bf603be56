# It failed with forwarding-policy: under failover policy 1 it stopped forwarding 0s after it lost its master
seed: 35
ces: 2
routes: 1
ha: {cefti: 1s}
network: {latency: 10ms}
steps:
  - {fault: reset, ce: all, channel: MP, for: 940ms}
duration: 2s
