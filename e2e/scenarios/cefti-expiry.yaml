name: cefti-expiry
description: With no CE left the FE forwards until CEFTI, and then stops
ces: 2
routes: 1000
ha: {mode: hot, failover_policy: 1, cehdi: 300ms, fehi: 100ms, cefti: 500ms}
duration: 1.5s
steps:
  - {at: 100ms, fault: crash, ce: ce2}
  - {at: 200ms, fault: crash, ce: ce1}
expect:
  master: none
  fe_state: OperDisable
  probes_lost: {min: 1}
