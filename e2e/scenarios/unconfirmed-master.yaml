name: unconfirmed-master
description: Under draft-05, a new master whose confirmation is lost gives way to the next
profile: draft-05
duration: 1200ms
steps:
  - {fault: drop, ce: ce2, type: Config}
  - {at: 100ms, fault: crash, ce: ce1}
expect:
  master: ce3
  events: [PrimaryCEDown(ce1), PrimaryCEChanged(ce2), PrimaryCEDown(ce2), PrimaryCEChanged(ce3)]
  probes_lost: 0
