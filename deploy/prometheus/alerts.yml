groups:
  - name: mpf-actors
    rules:
      - alert: RunStalled
        expr: rate(mpf_steps_total[2m]) == 0 and mpf_steps_total
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No step has finished for five minutes. Check the source of readings, and the workers.

      - alert: RepeatedRecoveries
        expr: increase(mpf_recoveries_total[10m]) > 3
        labels: {severity: warning}
        annotations:
          summary: Actors keep being lost. The causes are in the run's events.jsonl.

      - alert: FilterCollapsed
        expr: max_over_time(mpf_effective_sample_size{statistic="min"}[1m]) < 2
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Some filter's weight keeps sitting on one particle. Raise filter.particles.

      - alert: PartitionFlapping
        expr: rate(mpf_splits_total[5m]) > 0.1 * rate(mpf_steps_total[5m]) * mpf_filters
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Filters split as often as once in ten steps. Raise partition.dwell.
