# It failed with forwarding-policy: under failover policy 1 it stopped forwarding 400ms after it lost its master
profile: draft-01
ces: 2
routes: 1
ha: {cefti: 1s}
steps:
  - {at: 3.5s, fault: restart, ce: master}
  - {at: 3s, fault: crash, ce: ce1}
  - {fault: reorder, delay: 300ms, ce: all}
duration: 4.2s
