name: old-master-returns
description: The master that crashed starts again, and becomes a backup
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 2.2s
steps:
  - {at: 200ms, fault: crash, ce: ce1}
  - {when: PrimaryCEChanged, after: 100ms, fault: restart, ce: ce1}
expect:
  master: ce2
  failovers: 1
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2)]
  probes_lost: 0
  routes_converged: true
  components: {FEPO.AllCEs.0.CEStatus: Associated}
