name: fr-disagreement
description: One FE of two loses the master; its backup serves it, and hands it back when it can
fr: true
fes: 2
routes: 100
duration: 2500ms
steps:
  - {at: 100ms, fault: reset, ce: ce1, fe: fe2, for: 400ms}
expect:
  master: ce1
  failovers: 2
  probes_lost: 0
  recovered: true
