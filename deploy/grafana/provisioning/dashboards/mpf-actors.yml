apiVersion: 1
providers:
  - name: mpf-actors
    type: file
    options:
      path: /etc/grafana/dashboards
