# It failed with event-values: its PrimaryCEDown names 0x40000001, and the old master is 0x40000002
seed: 46849
ces: 2
routes: 1
ha: {cehdi: 1s, fehb_policy: 0}
steps:
  - {at: 6.36s, do: handover, to: ce2}
  - {at: 5s, fault: limit_data, bytes: 206, ce: master}
duration: 6.6s
