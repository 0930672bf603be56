name: policy-0
description: Under failover policy 0 forwarding stops, until a new master reloads the routes
ces: 3
routes: 1000
ha: {mode: cold, failover_policy: 0, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.5s
steps:
  - {at: 200ms, fault: crash, ce: master}
expect:
  master: ce2
  failovers: 1
  probes_lost: {min: 1}
  longest_gap_under: 600ms
  fe_state: OperEnable
  routes_converged: true
