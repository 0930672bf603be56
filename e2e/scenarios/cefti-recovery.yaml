name: cefti-recovery
description: CEFTI runs out, then the only CE comes back and forwarding with it
ces: 1
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 300ms}
duration: 2.8s
steps:
  - {at: 100ms, fault: crash, ce: ce1, for: 800ms}
expect:
  master: ce1
  failovers: 1
  probes_lost: {min: 1}
  fe_state: OperEnable
  routes_converged: true
