# It failed with routes_converged: wanted converged, got unknown: no CE that could ask is associated for fe2
seed: 3058
fes: 3
ces: 1
routes: 1
steps:
  - {fault: restart, fe: fe1}
heal: 4.301s
duration: 1m37.201s
expect: {routes_converged: true}
