# It failed with event-values: its PrimaryCEDown names 0x40000003, and the old master is 0x40000002
seed: 58697
fes: 2
ces: 3
routes: 1
ha: {cehb_policy: 1, fehb_policy: 0}
steps:
  - {at: 800ms, fault: crash, ce: ce3}
  - {at: 300ms, fault: blackhole, ce: all}
  - {at: 700ms, fault: restart, ce: master}
heal: 1s
duration: 1.4s
