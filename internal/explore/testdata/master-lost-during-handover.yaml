# It failed with event-values: its PrimaryCEChanged names 0x40000002, which the master did not hand over to
seed: 1276
ces: 4
routes: 1
network: {latency: 10ms}
steps:
  - {at: 100ms, do: handover, to: ce4}
  - {at: 110ms, fault: reset, ce: master}
  - {at: 40ms, do: transaction, values: {FEPO.FEHI: 200, FEObject.FEName: renamed}}
duration: 200ms
