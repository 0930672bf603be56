# It failed with recovered: wanted recovered, got a master, ce2, that has not configured it
seed: 2010
ces: 3
routes: 1
ha: {fehi: 250ms}
steps:
  - {at: 600ms, do: teardown, ce: ce2}
  - {when: AssociationTeardown, fault: crash, ce: master}
heal: 1.801s
duration: 1m34.701s
expect: {recovered: true}
