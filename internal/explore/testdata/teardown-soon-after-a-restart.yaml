# It failed with forwarding-policy: under failover policy 1 it stopped forwarding 0s after it lost its master
ces: 1
routes: 1
ha: {cehdi: 150ms}
steps:
  - {fault: restart, fe: fe1}
  - {fault: reorder, ce: all, rate: 50%}
  - {at: 100ms, do: teardown}
duration: 200ms
