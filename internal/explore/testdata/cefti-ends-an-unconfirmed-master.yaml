# It failed with event-values: its PrimaryCEDown names 0x40000001, and the old master is 0x40000002
profile: draft-05
ces: 3
routes: 1
ha: {cehdi: 1s, cefti: 1s}
steps:
  - {fault: crash, ce: master}
  - {when: PrimaryCEDown, fault: blackhole, ce: all, for: 40ms}
duration: 2.2s
