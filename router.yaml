# The example's configuration. `npm start` applies a change as soon as you save it.
# Every key is described in docs/settings.md.

response_cache:
  enabled: true
  debug: true # answers the header `apollo-cache-debugging: true`; not for production
  live_queries:
    enabled: true # `query @live` sends its result again whenever a purge or a mutation changes it
  invalidation:
    path: /invalidation
  subgraph:
    all:
      enabled: true
      # For an answer whose Cache-Control names no lifetime, such as `me`.
      # `max_ttl` caps a subgraph's own lifetime, and `force_ttl` replaces it.
      ttl: 60s
      invalidation:
        enabled: true
        shared_key: ${env.INVALIDATION_SHARED_KEY}
      redis:
        # For example redis://localhost:6379. With no URL, entries are kept in memory.
        urls: ['${env.REDIS_URL:-}']
    subgraphs:
      posts:
        enabled: true
      users:
        private_id: sub # a private answer is kept for each value of this JWT claim

# The gateway subscribes to posts over a WebSocket, with the protocol of graphql-ws.
subscription:
  mode:
    passthrough:
      subgraphs:
        posts: { protocol: graphql_ws }

# A field served by a plain REST handler.
actions:
  sdl: ./subgraphs/actions/actions.graphql
  handlers:
    featuredCook:
      url: http://${env.SERVICES_HOST:-127.0.0.1}:${env.ACTIONS_PORT:-4003}/featured-cook

authentication:
  router:
    jwt:
      jwks:
        - url: http://${env.SERVICES_HOST:-127.0.0.1}:${env.AUTH_PORT:-4004}/jwks.json

headers:
  subgraphs:
    users:
      request:
        - insert: { name: x-user-id, from_claim: sub }

supergraph:
  listen: ${env.LISTEN_HOST:-127.0.0.1}:${env.GATEWAY_PORT:-4000}

health_check:
  listen: ${env.LISTEN_HOST:-127.0.0.1}:${env.HEALTH_PORT:-8088}

telemetry:
  exporters:
    metrics:
      prometheus:
        enabled: ${env.METRICS_ENABLED:-false}
        listen: ${env.LISTEN_HOST:-127.0.0.1}:${env.METRICS_PORT:-9090}
    # `OTEL_EXPORTER_OTLP_ENDPOINT=http://localhost:4318 npm start` turns this on, and the subgraphs' spans too.
    tracing:
      otlp:
        enabled: ${env.TRACING_ENABLED:-false}
        protocol: http
        endpoint: ${env.OTEL_EXPORTER_OTLP_ENDPOINT:-default}
