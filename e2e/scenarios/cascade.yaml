name: cascade
description: The master dies in mid-Config, and the next is cut off as it is announced
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.8s
steps:
  - {at: 200ms, do: routes, routes: 5000}
  - {when: {type: Config, lfb: IPv4UcastLPM}, fault: crash, ce: master}
  - {when: PrimaryCEChanged, fault: blackhole, ce: master}
expect:
  master: ce3
  failovers: 2
  failover_under: 600ms
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2), PrimaryCEDown(ce2), PrimaryCEChanged(ce3)]
  probes_lost: 0
  routes_converged: true
