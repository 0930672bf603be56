# It failed with forwarding-policy: under failover policy 1 it stopped forwarding 0s after it lost its master
seed: 68970
ces: 2
routes: 1
ha: {cehdi: 150ms, fehi: 500ms}
network: {latency: 10ms}
steps:
  - {at: 334ms, fault: restart, fe: fe1}
  - {at: 200ms, fault: flap, down: 200ms, up: 100ms, ce: all}
duration: 600ms
