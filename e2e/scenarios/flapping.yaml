name: flapping
description: The link to the master comes and goes, and the FE leaves it once
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 2.5s
steps:
  - {at: 200ms, fault: flap, ce: ce1, down: 450ms, up: 250ms, for: 1.9s}
expect:
  master: ce2
  failovers: 1
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2)]
  probes_lost: 0
  routes_converged: true
