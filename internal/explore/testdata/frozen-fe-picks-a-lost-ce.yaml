# It failed with event-values: its PrimaryCEChanged names 0x40000002, which it is not associated with
ces: 2
routes: 1
steps:
  - {fault: freeze, fe: fe1}
heal: 2.401s
duration: 3.1s
