name: heartbeat-loss
description: Only the master's heartbeats are lost, and the FE leaves a CE that works
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.2s
steps:
  - {at: 200ms, fault: drop, ce: master, type: Heartbeat, direction: to_fe}
expect:
  master: ce2
  failovers: 1
  failover_under: 600ms
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2)]
  probes_lost: 0
  routes_converged: true
