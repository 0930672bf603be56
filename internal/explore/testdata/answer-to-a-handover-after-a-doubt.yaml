# It failed with fencing: it answered a Query from 0x40000001, though its master is 0x40000002
profile: draft-01
fr: true
ces: 2
routes: 1
ha: {cehdi: 1s, fehb_policy: 0}
steps:
  - {at: 400ms, fault: restart, ce: ce1}
  - {when: AssociationSetup, fault: corrupt, ce: ce1, count: 1}
  - {fault: blackhole, link: fr}
heal: 2s
duration: 2.3s
