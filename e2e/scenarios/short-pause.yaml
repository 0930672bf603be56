name: short-pause
description: A cut shorter than CEHDI delays messages, and causes no failover
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1s
steps:
  - {at: 200ms, fault: pause, ce: master, for: 110ms}
expect:
  master: ce1
  failovers: 0
  events: []
  probes_lost: 0
  routes_converged: true
