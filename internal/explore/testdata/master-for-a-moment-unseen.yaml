# It failed with event-values: its PrimaryCEDown names 0x40000002, and the old master is 0x40000001
seed: 11344
profile: draft-01
ces: 3
routes: 1
ha: {cehdi: 1s}
steps:
  - {at: 800ms, fault: blackhole, ce: all}
heal: 3s
duration: 4.5s
