name: handover
description: The master hands over on purpose, and stays as a backup
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1s
steps:
  - {at: 200ms, do: handover, to: ce3}
expect:
  master: ce3
  failovers: 1
  detect_under: 1ms
  failover_under: 400ms
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce3)]
  probes_lost: 0
  routes_converged: true
