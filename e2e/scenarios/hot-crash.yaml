name: hot-crash
description: The master is killed, and a backup that stood by takes over
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.2s
steps:
  - {at: 200ms, fault: crash, ce: master}
expect:
  master: ce2
  failovers: 1
  failover_under: 600ms
  backup_under: 1ms
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2)]
  probes_lost: 0
  routes_converged: true
