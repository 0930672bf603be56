name: fe-restart
description: One of two FEs starts again with empty tables, and the master refills them
fes: 2
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.5s
steps:
  - {at: 200ms, fault: restart, fe: fe2}
expect:
  master: ce1
  events: []
  probes_lost: {min: 1}
  longest_gap_under: 800ms
  routes_converged: true
