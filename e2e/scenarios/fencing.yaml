name: fencing
description: A second master rewrites the table in vain; with --profile draft-00 it corrupts it
ces: 2
routes: 1000
duration: 1s
steps:
  - {at: 100ms, do: split_brain, ce: ce2, values: {IPv4NextHop.IPv4NextHopTable.0.L3PortID: 9}}
expect:
  master: ce1
  probes_lost: 0
  routes_converged: true
