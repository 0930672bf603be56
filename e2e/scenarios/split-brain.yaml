name: split-brain
description: A backup tries to configure the FE and to take it over, and is ignored
ces: 3
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 2s}
duration: 1s
steps:
  - {at: 100ms, do: split_brain, ce: ce2, values: {IPv4NextHop.IPv4NextHopTable.0.L3PortID: 9}}
  - {at: 200ms, do: split_brain, ce: ce3, values: {FEPO.CEID: ce3}}
expect:
  master: ce1
  failovers: 0
  probes_lost: 0
  routes_converged: true
  components:
    FEPO.AllCEs.1.Statistics.RecvErrPackets: 1
    FEPO.AllCEs.2.Statistics.RecvErrPackets: 1
