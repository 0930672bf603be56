# It failed with event-values: its PrimaryCEDown names 0x40000001, and the old master is 0x40000002
ces: 2
routes: 1
steps:
  - {fault: limit_data, bytes: 43, ce: all, direction: to_ce}
duration: 400ms
