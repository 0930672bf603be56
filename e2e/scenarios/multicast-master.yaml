name: multicast-master
description: Under draft-00, two CEs share a multicast ID, and the FE fails over only when both are gone
profile: draft-00
ha: {mode: cold}
routes: 10
elements:
  ce1: {group: 0xc0000001}
  ce2: {group: 0xc0000001}
duration: 1500ms
steps:
  - {at: 100ms, fault: crash, ce: ce1}
  - {at: 700ms, fault: crash, ce: ce2}
expect:
  master: ce3
  failovers: 1
  probes_lost: 0
  components: {FEPO.LastCEID: 0xc0000001}
