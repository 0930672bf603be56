# It failed with forwarding-policy: a master was lost before it had restored the routes.
seed: 5670
profile: rfc5810
fes: 1
ces: 1
routes: 5
ha: {mode: cold, failover_policy: 1, cehdi: 300ms, fehi: 500ms, cefti: 200ms, cehb_policy: 0, fehb_policy: 1}
network: {latency: 10ms}
probe_rate: 66
steps:
  - {at: 34ms, fault: freeze, ce: master, for: 299ms, optional: true}
  - {when: AssociationSetup, after: 210ms, fault: restart, ce: master, for: 218ms, optional: true}
  - {at: 196ms, fault: flap, down: 49ms, up: 87ms, ce: ce1, optional: true}
  - {when: QueryResponse, fault: timeout, ce: ce1, direction: to_ce, for: 102ms, optional: true}
  - {at: 106ms, fault: reorder, delay: 17ms, type: Config, ce: master, direction: to_fe, for: 909ms, optional: true}
heal: 1.201s
duration: 4.101s
expect: {recovered: true, routes_converged: true}
