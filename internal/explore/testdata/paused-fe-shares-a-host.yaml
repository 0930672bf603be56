# It failed with dead-interval: it held to 0x40000002 through 495ms of silence, with a CEHDI of 300ms
fes: 3
ces: 2
routes: 1
ha: {mode: cold, fehi: 250ms}
steps:
  - {fault: flap, down: 1s, up: 1s, ce: ce1}
  - {at: 2.3s, do: transaction, values: {FEPO.FEHI: 200, FEPO.CEFailoverPolicy: 0}}
  - {at: 1s, fault: restart, ce: ce2}
  - {at: 2.3s, fault: pause, fe: fe3}
duration: 3.1s
