name: frozen-master
description: The master stops for longer than CEHDI, and wakes up as a backup
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 2.2s
steps:
  - {at: 200ms, fault: freeze, ce: master, for: 600ms}
expect:
  master: ce2
  failovers: 1
  failover_under: 600ms
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2)]
  probes_lost: 0
  routes_converged: true
  components: {FEPO.AllCEs.0.CEStatus: Associated}
