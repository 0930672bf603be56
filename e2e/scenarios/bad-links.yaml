name: bad-links
description: Routes change over links that delay, duplicate and reorder, with no failover
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.5s
steps:
  - {fault: delay, ce: all, delay: 10ms, jitter: 5ms}
  - {fault: duplicate, ce: all, type: Heartbeat, rate: 30%}
  - {fault: reorder, ce: master, type: ConfigResponse, rate: 30%, delay: 20ms}
  - {fault: bandwidth, ce: master, speed: 100Mbit/s}
  - {at: 200ms, do: routes, routes: 3000}
expect:
  master: ce1
  failovers: 0
  probes_lost: 0
  routes_converged: true
