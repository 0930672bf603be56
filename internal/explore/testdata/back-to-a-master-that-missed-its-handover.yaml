# It failed with routes_converged: 1 of 1 routes missing, and 0 others
profile: draft-01
ces: 2
routes: 1
ha: {failover_policy: 0}
steps: [{at: 100ms, do: handover, to: ce2}, {when: ConfigResponse, fault: blackhole, ce: master, for: 100ms}, {at: 300ms, fault: freeze, ce: master}]
heal: 800ms
duration: 1m36s
expect: {routes_converged: true}
