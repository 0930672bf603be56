seed: 127
fes: 2
ces: 3
routes: 5
ha: {mode: hot, failover_policy: 0, cehdi: 300ms, fehi: 250ms, cefti: 2s, cehb_policy: 0, fehb_policy: 0}
network: {latency: 200us}
probe_rate: 66
steps:
  - {when: AssociationSetupResponse, fault: bandwidth, speed: 100kB/s, type: AssociationSetup, ce: master, fe: fe1, for: 244ms, rate: 10%, optional: true}
  - {at: 31ms, do: split_brain, optional: true}
  - {at: 189ms, fault: reset, ce: ce2, optional: true}
  - {at: 85ms, do: handover, to: ce3, optional: true}
  - {when: AssociationTeardown, fault: bandwidth, speed: 2kB/s, type: Query, ce: master, direction: to_fe, optional: true}
  - {at: 208ms, fault: crash, ce: ce2, for: 1.11s, optional: true}
  - {at: 249ms, fault: blackhole, ce: master, direction: to_ce, for: 718ms, optional: true}
heal: 1.201s
duration: 4.101s
expect: {recovered: true, routes_converged: true}
