name: teardown
description: The master ends the association, and the FE turns to a backup
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1s
steps:
  - {at: 200ms, do: teardown}
expect:
  master: ce2
  failovers: 1
  failover_under: 400ms
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2)]
  probes_lost: 0
  routes_converged: true
