# Run with: promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - name: a healthy run that ends raises nothing
    interval: 30s
    input_series:
      - {series: mpf_steps_total, values: 0+100x20 stale}
      - {series: mpf_recoveries_total, values: 0x10 1x9 stale}
      - {series: mpf_splits_total, values: 0+1x20 stale}
      - {series: mpf_filters, values: 4x20 stale}
      - {series: 'mpf_effective_sample_size{statistic="min"}', values: 50x9 1 50x9 stale}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[20m])', eval_time: 20m, exp_samples: []}

  - name: each fault raises its alert
    interval: 30s
    input_series:
      - {series: mpf_steps_total, values: 0+100x19 1900x20}
      - {series: mpf_recoveries_total, values: 0+1x40}
      - {series: mpf_splits_total, values: 0+100x19 1900x20}
      - {series: mpf_filters, values: 4x40}
      - {series: 'mpf_effective_sample_size{statistic="min"}', values: 1x40}
    promql_expr_test:
      - expr: count(count_over_time(ALERTS{alertstate="firing"}[20m]))
        eval_time: 20m
        exp_samples: [{labels: "{}", value: 4}]
