seed: 125
fes: 1
ces: 3
routes: 600
ha: {mode: hot, failover_policy: 1, cehdi: 600ms, fehi: 500ms, cefti: 1s, cehb_policy: 0, fehb_policy: 1}
network: {latency: 10ms}
probe_rate: 33
steps:
  - {at: 176ms, fault: duplicate, type: Heartbeat, ce: all, optional: true}
  - {when: AssociationSetupResponse, after: 537ms, fault: delay, delay: 242ms, jitter: 93ms, ce: all, channel: MP, for: 181ms, rate: 10%, optional: true}
  - {at: 911ms, do: teardown, ce: ce2, optional: true}
  - {at: 123ms, fault: corrupt, type: Heartbeat, ce: master, direction: to_ce, for: 380ms, optional: true}
  - {at: 1.772s, fault: reset, ce: all, direction: to_fe, for: 604ms, optional: true}
  - {when: Config, do: set, values: {FEPO.FEHBPolicy: 1}, optional: true}
  - {when: Query, fault: restart, ce: ce1, optional: true}
heal: 4.601s
duration: 8.401s
expect: {recovered: true, routes_converged: true}
