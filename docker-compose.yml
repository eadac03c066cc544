# The example on Redis: INVALIDATION_SHARED_KEY=... docker compose up
# With Prometheus and Grafana: add `--profile observability` before `up`.
# With Jaeger: set OTEL_EXPORTER_OTLP_ENDPOINT=http://jaeger:4318, and add `--profile tracing`.

services:
  gateway:
    build: { context: ., target: gateway }
    command: ['--dev', '--hot-reload']
    environment:
      INVALIDATION_SHARED_KEY: ${INVALIDATION_SHARED_KEY:?set it to a secret of your choice}
      LISTEN_HOST: 0.0.0.0
      METRICS_ENABLED: 'true'
      OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}
      REDIS_URL: redis://redis:6379
      SERVICES_HOST: subgraphs
      TRACING_ENABLED: ${OTEL_EXPORTER_OTLP_ENDPOINT:+true}
    volumes:
      # The folder and not its files: an editor that saves by renaming would break a file's mount.
      - .:/etc/larder:ro
    ports:
      - 127.0.0.1:${GATEWAY_PORT:-4000}:4000
    depends_on:
      redis: { condition: service_healthy }
      subgraphs: { condition: service_healthy }
    healthcheck:
      test:
        - CMD
        - node
        - -e
        - fetch('http://127.0.0.1:8088/health?ready').then((r) => process.exit(Number(!r.ok)))
      interval: 5s
      timeout: 5s
      start_period: 30s

  subgraphs:
    build: { context: ., target: subgraphs }
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}
    healthcheck:
      # The token issuer is the last of the services to start.
      test:
        - CMD
        - node
        - -e
        - fetch('http://127.0.0.1:4004/jwks.json').then((r) => process.exit(Number(!r.ok)))
      interval: 5s
      timeout: 5s
      start_period: 30s

  redis:
    image: redis:7-alpine
    command:
      ['redis-server', '--save', '', '--maxmemory', '256mb', '--maxmemory-policy', 'allkeys-lru']
    healthcheck:
      test: ['CMD', 'redis-cli', 'ping']
      interval: 5s
      timeout: 5s

  jaeger:
    profiles: [tracing]
    image: jaegertracing/jaeger:2.10.0
    ports:
      - 127.0.0.1:16686:16686

  prometheus:
    profiles: [observability]
    image: prom/prometheus:v3.5.0
    volumes:
      - ./observability/prometheus.yml:/etc/prometheus/prometheus.yml:ro
    ports:
      - 127.0.0.1:9090:9090
    depends_on:
      gateway: { condition: service_healthy }

  grafana:
    profiles: [observability]
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
    volumes:
      - ./observability/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./observability/grafana/dashboards:/var/lib/grafana/dashboards:ro
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [prometheus]
