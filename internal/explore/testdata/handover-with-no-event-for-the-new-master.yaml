# It failed with fencing: it answered a Query from 0x40000001, though its master is 0x40000002
profile: draft-01
fr: true
ces: 2
routes: 1
steps:
  - {when: AssociationSetup, fault: freeze, fe: fe1}
  - {fault: freeze, ce: master}
heal: 400ms
duration: 800ms
