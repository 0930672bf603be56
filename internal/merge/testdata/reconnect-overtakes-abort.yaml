seed: 85
fes: 3
ces: 2
routes: 600
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 250ms, cefti: 500ms, cehb_policy: 0, fehb_policy: 1}
network: {latency: 200us}
probe_rate: 66
steps:
  - {when: ConfigResponse, do: set, values: {FEObject.FEName: renamed}, optional: true}
  - {when: AssociationSetupResponse, fault: crash, ce: ce2, for: 471ms, optional: true}
  - {when: QueryResponse, fault: corrupt, type: Heartbeat, ce: ce1, direction: to_fe, count: 1, optional: true}
  - {at: 51ms, fault: flap, down: 590ms, up: 190ms, ce: ce1, for: 592ms, optional: true}
  - {at: 229ms, fault: flap, down: 39ms, up: 219ms, ce: master, for: 205ms, optional: true}
  - {at: 1.453s, do: routes, routes: 237, optional: true}
  - {at: 402ms, fault: reorder, delay: 109ms, type: AssociationSetupResponse, ce: ce1, fe: fe1, for: 292ms, rate: 10%, optional: true}
heal: 2.501s
duration: 5.401s
expect: {recovered: true, routes_converged: true}
