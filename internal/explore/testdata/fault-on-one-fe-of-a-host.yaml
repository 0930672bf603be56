# It failed with recovered: wanted recovered, got no master for fe2
seed: 2662
fes: 2
ces: 1
routes: 1
steps:
  - {fault: blackhole, fe: fe1}
heal: 2.401s
duration: 1m36.201s
expect: {recovered: true}
