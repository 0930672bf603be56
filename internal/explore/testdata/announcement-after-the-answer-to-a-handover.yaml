# It failed with event-values: its CEID is 0x40000002, though its master is 0x40000003
ces: 3
routes: 1
steps:
  - {when: AssociationSetupResponse, do: handover, to: ce2}
  - {at: 500ms, fault: crash, ce: master, for: 40ms}
  - {fault: crash, ce: ce2}
  - {fault: pause, ce: ce1}
duration: 700ms
