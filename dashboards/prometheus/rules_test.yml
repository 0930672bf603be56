# Each alert has a time at which it must be quiet, and one at which it must fire.
rule_files: [rules.yml]
group_eval_order: [fpchaos-recording, fpchaos-alerts]
tests:
  - name: the master is lost for good
    interval: 1m
    input_series:
      - {series: 'fpchaos_master{fe="f",ce="a"}', values: 1 0 1 0 0}
      - {series: 'fpchaos_master{fe="f",ce="b"}', values: 0 0 0 0 0}
      - {series: 'fpchaos_forwarding{fe="f"}', values: 1 0 1 0 0}
      - {series: 'fpchaos_probes_sent_total{fe="f"}', values: 0+100x4}
      - {series: 'fpchaos_probes_lost_total{fe="f"}', values: 0 0 0 0 100}
    alert_rule_test:
      - {alertname: ForcesNoMaster, eval_time: 1m}
      - alertname: ForcesNoMaster
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, fe: f}
            exp_annotations: {summary: "FE f has no master"}
      - {alertname: ForcesNotForwarding, eval_time: 1m}
      - alertname: ForcesNotForwarding
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, fe: f}
            exp_annotations: {summary: "FE f delivers no probes"}
      - {alertname: ForcesProbesLost, eval_time: 3m}
      - alertname: ForcesProbesLost
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, fe: f}
            exp_annotations: {summary: "FE f lost 25% of its probes in 5 minutes"}
  - name: one FE of two fails over
    interval: 1m
    input_series:
      - {series: 'fpchaos_master{fe="f",ce="a"}', values: 1 1 0 0}
      - {series: 'fpchaos_master{fe="f",ce="b"}', values: 0 0 1 1}
      - {series: 'fpchaos_master{fe="g",ce="a"}', values: 1 1 1 1}
      - {series: 'fpchaos_master_change_timestamp_seconds{fe="f"}', values: 0 0 110 110}
      - {series: 'fpchaos_master_change_timestamp_seconds{fe="g"}', values: 0 0 0 0}
      - {series: 'fpchaos_last_failover_timestamp_seconds{fe="f",from_ce="a",to_ce="b",cause="crash",trace_id="t"}', values: _ _ 110x20}
      - {series: 'fpchaos_last_failover_timestamp_seconds{fe="h",cause="handover"}', values: _ _ 110x20}
      - {series: 'fpchaos_associated{fe="f",ce="a"}', values: 1 1 0 0}
      - {series: 'fpchaos_associated{fe="f",ce="b"}', values: 1 1 1 1}
      - {series: 'fpchaos_associated{fe="g",ce="a"}', values: 1 1 1 1}
    alert_rule_test:
      - {alertname: ForcesSplitNE, eval_time: 2m}
      - alertname: ForcesSplitNE
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The FEs have 2 different masters"}
      - {alertname: ForcesFailover, eval_time: 12m}
      - alertname: ForcesFailover
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, fe: f, from_ce: a, to_ce: b, cause: crash, trace_id: t}
            exp_annotations: {summary: "FE f went from a to b: crash"}
      - {alertname: ForcesBackupLost, eval_time: 2m}
      - alertname: ForcesBackupLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, fe: f}
            exp_annotations: {summary: "FE f has no backup left"}
  - name: each CE has a proxy of its own
    interval: 1m
    input_series:
      # f fails over, and the old master's proxy never learns of it. g is handed over.
      - {series: 'fpchaos_master{instance="p",fe="f",ce="a"}', values: 1x4}
      - {series: 'fpchaos_master{instance="q",fe="f",ce="b"}', values: 0 1x3}
      - {series: 'fpchaos_master_change_timestamp_seconds{instance="p",fe="f"}', values: 1x4}
      - {series: 'fpchaos_master_change_timestamp_seconds{instance="q",fe="f"}', values: 1 50x3}
      - {series: 'fpchaos_last_failover_timestamp_seconds{instance="p",fe="f",from_ce="b",to_ce="a",cause="unknown",trace_id="s"}', values: 1x4}
      - {series: 'fpchaos_last_failover_timestamp_seconds{instance="q",fe="f",from_ce="a",to_ce="b",cause="unknown",trace_id="t"}', values: _ 50x3}
      - {series: 'fpchaos_last_master_loss_timestamp_seconds{instance="p",fe="f",from_ce="a",cause="blackhole"}', values: _ 49x3}
      - {series: 'fpchaos_last_failover_timestamp_seconds{instance="q",fe="g",from_ce="a",to_ce="b",cause="unknown",trace_id="u"}', values: _ 50x3}
      - {series: 'fpchaos_last_master_loss_timestamp_seconds{instance="p",fe="g",from_ce="a",cause="handover"}', values: _ 50x3}
      # The master of h passes no proxy. That of i is lost.
      - {series: 'fpchaos_master{instance="q",fe="h",ce="b"}', values: 0x4}
      - {series: 'fpchaos_master_elsewhere{instance="q",fe="h"}', values: 1x4}
      - {series: 'fpchaos_master{instance="q",fe="i",ce="b"}', values: 0x4}
      - {series: 'fpchaos_master_elsewhere{instance="q",fe="i"}', values: 0x4}
    alert_rule_test:
      - {alertname: ForcesSplitNE, eval_time: 3m}
      - alertname: ForcesFailover
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, fe: f, from_ce: a, to_ce: b, cause: blackhole, trace_id: t}
            exp_annotations: {summary: "FE f went from a to b: blackhole"}
      - alertname: ForcesNoMaster
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, fe: i}
            exp_annotations: {summary: "FE i has no master"}
  - name: one of two proxies does not answer
    interval: 1m
    input_series:
      - {series: 'up{instance="p"}', values: 1 0 0 0 1 1 1}
      - {series: 'fpchaos_partial{instance="q"}', values: 1x6}
      - {series: 'fpchaos_master{instance="q",fe="f",ce="b"}', values: 0x6}
      - {series: 'fpchaos_associated{instance="p",fe="g",ce="a"}', values: 1 stale _ _ 0 0 0}
      - {series: 'fpchaos_associated{instance="q",fe="g",ce="b"}', values: 1x6}
    alert_rule_test:
      - {alertname: ForcesNoMaster, eval_time: 3m}
      - {alertname: ForcesBackupLost, eval_time: 3m}
      - alertname: ForcesNoMaster
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, fe: f}
            exp_annotations: {summary: "FE f has no master"}
      - alertname: ForcesBackupLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, fe: g}
            exp_annotations: {summary: "FE g has no backup left"}
  - name: an unsteady NE
    interval: 1m
    input_series:
      - {series: 'fpchaos_fe_failovers_total{fe="f"}', values: 0x10 1 2 3 4}
      - {series: 'fpchaos_heartbeat_margin_seconds{fe="f",ce="a"}', values: 2 0.5}
      - {series: 'fpchaos_dead_interval_seconds{fe="f"}', values: 3 3}
      - {series: 'fpchaos_configs_fenced_total{fe="f",ce="b"}', values: 0 0 1}
      - {series: 'fpchaos_rule_failures_total{rule="fencing"}', values: 0 0 1}
    alert_rule_test:
      - {alertname: ForcesFlapping, eval_time: 13m}
      - alertname: ForcesFlapping
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning, fe: f}
            exp_annotations: {summary: "FE f has had more than 3 failovers in 10 minutes"}
      - {alertname: ForcesHeartbeatMarginLow, eval_time: 0m}
      - alertname: ForcesHeartbeatMarginLow
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, fe: f, ce: a}
            exp_annotations: {summary: "CE a was silent to FE f for over three quarters of CEHDI"}
      - {alertname: ForcesBackupWrites, eval_time: 1m}
      - alertname: ForcesBackupWrites
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, fe: f, ce: b}
            exp_annotations: {summary: "CE b tried to configure FE f, and is not its master"}
      - {alertname: ForcesRuleFailed, eval_time: 1m}
      - alertname: ForcesRuleFailed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, rule: fencing}
            exp_annotations: {summary: "An FE broke the rule fencing of RFC 7121"}
  - name: the proxy itself
    interval: 1m
    input_series:
      - {series: 'fpchaos_records_missed_total{instance="p"}', values: 0 0 5}
      - {series: 'fpchaos_output_losses_total{instance="p",output="events"}', values: 0 9 9}
      - {series: 'up{job="fpchaos",instance="p"}', values: 1 1 1 0 0}
      - {series: 'fpchaos_failover_phase_seconds_bucket{phase="detect",le="1"}', values: 0 0}
      - {series: 'fpchaos_failover_phase_seconds_bucket{phase="detect",le="2"}', values: 0 1}
      - {series: 'fpchaos_failover_phase_seconds_bucket{phase="detect",le="+Inf"}', values: 0 1}
    alert_rule_test:
      - {alertname: FpchaosLosingRecords, eval_time: 1m}
      - alertname: FpchaosLosingRecords
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: p}
            exp_annotations: {summary: "fpchaos at p is losing records or spans"}
      - {alertname: FpchaosDown, eval_time: 3m}
      - alertname: FpchaosDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: fpchaos, instance: p}
            exp_annotations: {summary: "fpchaos at p does not answer, and FEs may be cut off with it"}
    promql_expr_test:
      - expr: round(100 * phase:fpchaos_failover_phase_seconds:p95_1h)
        eval_time: 1m
        exp_samples: [{labels: '{phase="detect"}', value: 195}]
