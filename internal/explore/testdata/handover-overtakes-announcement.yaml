# The new master's handover passes the proxy before the last copy of the event that made it master.
routes: 1
steps:
  - {fault: blackhole, ce: all, for: 300ms}
  - {when: AssociationSetupResponse, do: handover, to: ce3}
duration: 700ms
