name: fr-partition
description: The CEs cannot reach each other while the routes change and the master dies; no route is lost
fr: true
duration: 3s
steps:
  - {fault: blackhole, link: fr, for: 1200ms}
  - {at: 100ms, do: routes, ce: ce1, routes: 1500}
  - {at: 700ms, fault: crash, ce: ce1, for: 1s}
expect:
  master: ce2
  failovers: 1
  probes_lost: 0
  routes_converged: true
  recovered: true
