name: one-way-loss
description: The master stops hearing the FE, and it is the CE that gives up
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.5s
steps:
  - {at: 200ms, fault: blackhole, ce: master, direction: to_ce}
expect:
  master: ce2
  failovers: 1
  failover_under: 1s
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2)]
  probes_lost: 0
  routes_converged: true
