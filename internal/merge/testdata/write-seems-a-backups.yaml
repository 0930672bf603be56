seed: 1569
fes: 2
ces: 3
routes: 600
ha: {mode: cold, failover_policy: 1, cehdi: 300ms, fehi: 500ms, cefti: 1s, cehb_policy: 0, fehb_policy: 1}
network: {latency: 200us}
probe_rate: 66
steps:
  - {when: AssociationSetup, fault: crash, ce: master, for: 1.228s, optional: true}
  - {at: 2.003s, fault: drop, ce: ce2, fe: fe1, for: 129ms, optional: true}
  - {at: 888ms, do: handover, to: ce2, optional: true}
  - {at: 1.586s, fault: crash, ce: master, optional: true}
  - {at: 2.056s, fault: drop, ce: master, for: 51ms, count: 1, optional: true}
  - {at: 774ms, do: transaction, values: {FEPO.FEHI: 200, FEPO.HAMode: 2}, optional: true}
  - {at: 1.101s, fault: crash, ce: master, for: 172ms, optional: true}
  - {at: 1.306s, fault: pause, ce: master, channel: HP, for: 251ms, optional: true}
heal: 3.301s
duration: 6.201s
expect: {recovered: true, routes_converged: true}
