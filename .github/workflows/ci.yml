name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    name: Tests on Node ${{ matrix.node }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        node: ['20', 'lts/*']
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          # The runner's own copy of Node 20 may be older than package.json allows.
          check-latest: true
          cache: npm
      - run: ./scripts/test

  docker:
    name: The README against docker compose
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: lts/*
          cache: npm
      - name: Choose an invalidation key
        run: echo "INVALIDATION_SHARED_KEY=$(openssl rand -hex 16)" >> "$GITHUB_ENV"
      - name: Build the image
        run: |
          docker build -t larder .
          docker run --rm larder --version
      - name: Start the example
        run: docker compose up --build --wait --wait-timeout 180
      - run: npm ci
      - name: Run the README's commands
        run: |
          TOKEN=$(docker compose logs --no-log-prefix subgraphs | sed -n 's/^export TOKEN=//p')
          export TOKEN
          node --import tsx scripts/checkReadme.ts
      - name: Show the logs
        if: failure()
        run: docker compose logs
      - name: Stop the example
        if: always()
        run: docker compose down
