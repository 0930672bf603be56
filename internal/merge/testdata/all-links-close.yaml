seed: 256
fes: 1
ces: 3
routes: 5
ha: {mode: hot, failover_policy: 1, cehdi: 150ms, fehi: 250ms, cefti: 200ms, cehb_policy: 0, fehb_policy: 1}
network: {latency: 200us}
probe_rate: 133
steps:
  - {at: 276ms, do: transaction, values: {FEPO.FEHI: 200, FEObject.FEName: renamed}, optional: true}
  - {when: AssociationTeardown, fault: pause, ce: master, channel: MP, direction: to_fe, optional: true}
  - {at: 132ms, fault: restart, ce: master, optional: true}
  - {at: 417ms, fault: timeout, ce: all, direction: to_fe, for: 149ms, optional: true}
heal: 501ms
duration: 2.951s
expect: {recovered: true, routes_converged: true}
