# A Ray head, its workers, one job, Prometheus and Grafana. docs/cluster.md has the details.
#
#     export RAY_AUTH_TOKEN=$(openssl rand -hex 32)
#     docker compose up --build

x-ray: &ray
  image: mpf-actors:local
  init: true
  environment:
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a secret, such as the output of openssl rand -hex 32}
    MPF_HEAD: head
    MPF_WORKERS: ${MPF_WORKERS:-2}
    MPF_CPUS: ${MPF_CPUS:-2}
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  head:
    <<: *ray
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: [head, --object-store-memory, "500000000"]
    shm_size: 1gb
    ports: ["127.0.0.1:8265:8265"]
    volumes: ["runs:/home/mpf/runs"]
    healthcheck:
      test: [CMD, start.sh, ready]
      interval: 5s
      timeout: 15s
      retries: 24

  worker:
    <<: *ray
    pull_policy: never
    command: [worker, --object-store-memory, "500000000"]
    shm_size: 1gb
    restart: unless-stopped
    depends_on:
      head: {condition: service_healthy}
    deploy:
      replicas: ${MPF_WORKERS:-2}

  # The job's coordinator runs on the head, so its results and its metrics are there.
  job:
    <<: *ray
    pull_policy: never
    command:
      - job
      - run
      - examples/crossing_targets.toml
      - --set=runtime.metrics_port=9464
      - --set=runtime.metrics_host=0.0.0.0
      - --set=runtime.metrics_linger=10
    depends_on:
      head: {condition: service_healthy}
      worker: {condition: service_started}

  prometheus:
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]

  # Anyone on this machine may look; there is no account, and so no password.
  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/mpf-actors.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]

volumes:
  runs:
