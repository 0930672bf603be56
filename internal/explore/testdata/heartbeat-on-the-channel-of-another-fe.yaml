# It failed with recovered: wanted recovered, got no master for fe3
seed: 37855
fes: 3
ces: 1
routes: 1
steps:
  - {fault: corrupt, ce: ce1}
heal: 200ms
duration: 3s
expect: {recovered: true}
