name: fr-crash-in-sync
description: The master dies while it mirrors new routes; its backup finds its copy behind, and reads the FE
fr: true
duration: 2s
steps:
  - {fault: drop, link: fr.ce1, op: COMMIT}
  - {at: 100ms, do: routes, ce: ce1, routes: 5000}
  - {when: {link: fr.ce1, lfb: IPv4UcastLPM}, fault: crash, ce: ce1}
expect:
  master: ce2
  failovers: 1
  probes_lost: 0
  routes_converged: true
