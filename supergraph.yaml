# The example's subgraphs, in the format of `rover supergraph compose`.
federation_version: =2.12.0
subgraphs:
  users:
    routing_url: http://${env.SERVICES_HOST:-127.0.0.1}:${env.USERS_PORT:-4001}
    schema:
      file: ./subgraphs/users/schema.graphql
  posts:
    routing_url: http://${env.SERVICES_HOST:-127.0.0.1}:${env.POSTS_PORT:-4002}
    schema:
      file: ./subgraphs/posts/schema.graphql
