name: crash-in-transaction
description: The master dies before it commits, and nothing of its transaction takes effect
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1.2s
steps:
  - at: 200ms
    do: transaction
    values:
      FEObject.FEName: half-done
      IPv4NextHop.IPv4NextHopTable.0.L3PortID: 9
  - {when: {type: ConfigResponse, lfb: IPv4NextHop}, fault: crash, ce: master}
expect:
  master: ce2
  failovers: 1
  probes_lost: 0
  routes_converged: true
  components: {FEObject.FEName: '""'}
