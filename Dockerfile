FROM node:26-slim AS sources
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .

FROM sources AS build
RUN npm run build && npm prune --omit=dev --ignore-scripts

# The example's subgraphs, for docker-compose.yml. They need development dependencies, such as
# Apollo Server and OpenTelemetry's NodeSDK, so this stage is not pruned.
FROM sources AS subgraphs
ENV LISTEN_HOST=0.0.0.0
USER node
CMD ["node", "--import", "tsx", "subgraphs/main.ts"]

# The gateway. Mount router.yaml and the supergraph in /etc/larder.
FROM node:26-slim AS gateway
COPY --from=build /app/package.json /app/package.json
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN ln -s /app/dist/cli/main.js /usr/local/bin/larder
WORKDIR /etc/larder
ENV NODE_ENV=production
ENV APOLLO_ROUTER_LISTEN_ADDRESS=0.0.0.0:4000
USER node
EXPOSE 4000
ENTRYPOINT ["larder"]
