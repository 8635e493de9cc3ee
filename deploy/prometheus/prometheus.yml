global:
  scrape_interval: 2s
  evaluation_interval: 10s

rule_files:
  - alerts.yml

scrape_configs:
  # A run's coordinator. The target is down between runs, which is no fault.
  - job_name: mpf
    static_configs:
      - targets: ["head:9464"]
