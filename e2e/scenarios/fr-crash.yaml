name: fr-crash
description: Routes that only the master was given outlive it, and its backup takes over without reading them
fr: true
duration: 1500ms
steps:
  - {at: 100ms, do: routes, ce: ce1, routes: 1500}
  - {when: {link: fr.ce2.ce1, op: COMMIT}, after: 50ms, fault: crash, ce: ce1}
expect:
  master: ce2
  failovers: 1
  probes_lost: 0
  routes_converged: true
