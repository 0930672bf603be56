groups:
  - name: fpchaos-recording
    rules:
      - record: fe:fpchaos_master:max
        expr: max by (job, fe) (fpchaos_master or fpchaos_master_elsewhere)
      # A proxy that is cut off from an FE may not know that it has left, so the newest claim counts.
      - record: fe_ce:fpchaos_master_since:newest
        expr: >
          max by (job, fe, ce) (topk by (job, fe) (1,
            (fpchaos_master == 1) * on (job, instance, fe) group_left fpchaos_master_change_timestamp_seconds))
      # The old master's proxy knows the cause, and the new master's the rest.
      - record: fe:fpchaos_last_failover_timestamp_seconds:newest
        expr: >
          max by (job, fe, from_ce, to_ce, cause, trace_id) (
            topk by (job, fe) (1, fpchaos_last_failover_timestamp_seconds)
              + on (job, fe, from_ce) group_left (cause) 0 * topk by (job, fe, from_ce) (1, fpchaos_last_master_loss_timestamp_seconds)
            or on (job, fe) topk by (job, fe) (1, fpchaos_last_failover_timestamp_seconds))
      - record: fe:fpchaos_associated:sum
        expr: sum by (job, fe) (fpchaos_associated)
      - record: fe_ce:fpchaos_heartbeat_margin:ratio
        expr: min by (job, fe, ce) (fpchaos_heartbeat_margin_seconds / ignoring (ce) group_left fpchaos_dead_interval_seconds)
      - record: fe:fpchaos_probes_lost:ratio_rate5m
        expr: sum by (job, fe) (rate(fpchaos_probes_lost_total[5m])) / sum by (job, fe) (rate(fpchaos_probes_sent_total[5m]))
      - record: phase:fpchaos_failover_phase_seconds:p95_1h
        expr: histogram_quantile(0.95, sum by (job, phase, le) (rate(fpchaos_failover_phase_seconds_bucket[1h])))

  - name: fpchaos-alerts
    rules:
      - alert: ForcesNoMaster
        # The master may be behind a proxy that does not answer.
        expr: fe:fpchaos_master:max == 0 unless on (job) (up == 0 and on (job) fpchaos_partial == 1)
        for: 10s
        labels: {severity: critical}
        annotations: {summary: "FE {{ $labels.fe }} has no master"}
      - alert: ForcesNotForwarding
        expr: min by (job, fe) (fpchaos_forwarding) == 0
        for: 5s
        labels: {severity: critical}
        annotations: {summary: "FE {{ $labels.fe }} delivers no probes"}
      - alert: ForcesSplitNE
        expr: count by (job) (count by (job, ce) (fe_ce:fpchaos_master_since:newest)) > 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The FEs have {{ $value }} different masters"}
      - alert: ForcesFailover
        expr: time() - fe:fpchaos_last_failover_timestamp_seconds:newest{cause!="handover"} < 600
        labels: {severity: warning}
        annotations: {summary: "FE {{ $labels.fe }} went from {{ $labels.from_ce }} to {{ $labels.to_ce }}: {{ $labels.cause }}"}
      - alert: ForcesFlapping
        expr: sum by (job, fe) (increase(fpchaos_fe_failovers_total[10m])) > 3.5
        labels: {severity: warning}
        annotations: {summary: "FE {{ $labels.fe }} has had more than 3 failovers in 10 minutes"}
      - alert: ForcesProbesLost
        expr: fe:fpchaos_probes_lost:ratio_rate5m > 0
        labels: {severity: warning}
        annotations: {summary: "FE {{ $labels.fe }} lost {{ $value | humanizePercentage }} of its probes in 5 minutes"}
      - alert: ForcesBackupLost
        # An FE in cold standby never had a second association.
        expr: >
          fe:fpchaos_associated:sum == 1 and max_over_time(fe:fpchaos_associated:sum[1d]) > 1
          unless on (job) (up == 0 and on (job) fpchaos_partial == 1)
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "FE {{ $labels.fe }} has no backup left"}
      - alert: ForcesHeartbeatMarginLow
        expr: fe_ce:fpchaos_heartbeat_margin:ratio < 0.25
        labels: {severity: warning}
        annotations: {summary: "CE {{ $labels.ce }} was silent to FE {{ $labels.fe }} for over three quarters of CEHDI"}
      - alert: ForcesBackupWrites
        expr: sum by (job, fe, ce) (increase(fpchaos_configs_fenced_total[10m])) > 0
        labels: {severity: warning}
        annotations: {summary: "CE {{ $labels.ce }} tried to configure FE {{ $labels.fe }}, and is not its master"}
      - alert: ForcesRuleFailed
        expr: sum by (job, rule) (increase(fpchaos_rule_failures_total[10m])) > 0
        labels: {severity: warning}
        annotations: {summary: "An FE broke the rule {{ $labels.rule }} of RFC 7121"}
      - alert: FpchaosLosingRecords
        expr: increase(fpchaos_records_missed_total[10m]) > 0 or increase(fpchaos_output_losses_total{output!="events"}[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "fpchaos at {{ $labels.instance }} is losing records or spans"}
      - alert: FpchaosDown
        expr: up{job="fpchaos"} == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "fpchaos at {{ $labels.instance }} does not answer, and FEs may be cut off with it"}
