# It failed with event-values: its PrimaryCEDown names 0x40000002, and the old master is 0x40000001
profile: draft-05
ces: 2
routes: 1
steps:
  - {fault: reset_peer, ce: all}
heal: 200ms
duration: 300ms
