name: silent-link-loss
description: The link to the master goes dead, which only CEHDI can tell
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.2s
steps:
  - {at: 200ms, fault: blackhole, ce: master}
expect:
  master: ce2
  failovers: 1
  detect_under: 400ms
  failover_under: 600ms
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2)]
  probes_lost: 0
  routes_converged: true
