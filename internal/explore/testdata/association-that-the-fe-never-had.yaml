# It failed with event-values: its PrimaryCEDown names 0x40000002, and the old master is 0x40000001
ces: 2
routes: 1
ha: {cefti: 200ms}
network: {latency: 10ms}
steps:
  - {fault: freeze, fe: fe1, for: 130ms}
  - {fault: reset, ce: master}
  - {fault: reorder, delay: 153ms, ce: ce1}
  - {at: 100ms, fault: restart, ce: ce2}
duration: 600ms
