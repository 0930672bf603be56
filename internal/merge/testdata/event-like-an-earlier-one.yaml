seed: 1049
fes: 1
ces: 3
routes: 20
ha: {mode: hot, failover_policy: 1, cehdi: 150ms, fehi: 250ms, cefti: 200ms, cehb_policy: 0, fehb_policy: 1}
network: {latency: 200us}
probe_rate: 133
steps:
  - {at: 126ms, fault: duplicate, type: ConfigResponse, ce: ce2, direction: to_ce, for: 143ms, optional: true}
  - {at: 39ms, do: split_brain, optional: true}
  - {at: 256ms, do: routes, routes: 4, optional: true}
  - {at: 392ms, do: split_brain, values: {FEObject.FEName: usurped}, optional: true}
  - {at: 89ms, fault: reset, ce: all, optional: true}
  - {at: 256ms, fault: reset_peer, ce: ce1, for: 220ms, optional: true}
  - {at: 313ms, fault: reset, ce: master, channel: HP, for: 264ms, optional: true}
  - {at: 197ms, do: transaction, values: {FEPO.FEHI: 200, FEObject.FEName: renamed}, optional: true}
heal: 501ms
duration: 2.951s
expect: {recovered: true, routes_converged: true}
