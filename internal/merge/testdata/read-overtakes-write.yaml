seed: 1150
fes: 1
ces: 2
routes: 50
ha: {mode: hot, failover_policy: 1, cehdi: 600ms, fehi: 100ms, cefti: 1s, cehb_policy: 0, fehb_policy: 1}
network: {latency: 200us}
probe_rate: 33
steps:
  - {at: 2.228s, do: transaction, values: {FEPO.FEHI: 200, FEPO.FEHBPolicy: 0}, optional: true}
  - {at: 4.58s, fault: crash, fe: fe1, for: 799ms, optional: true}
  - {at: 496ms, fault: limit_data, bytes: 978, ce: master, for: 204ms, optional: true}
  - {at: 357ms, fault: freeze, ce: master, for: 1.823s, optional: true}
  - {at: 1.511s, fault: corrupt, type: Heartbeat, ce: ce2, channel: HP, rate: 50%, optional: true}
heal: 6.601s
duration: 10.401s
expect: {recovered: true, routes_converged: true}
