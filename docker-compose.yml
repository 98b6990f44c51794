# PostgreSQL, a coordinator and any number of workers. There are no default secrets; see docs/operations.md.
#   docker compose up --detach --build --scale worker=4

x-wearout: &wearout
  image: ${WEAROUT_IMAGE:-wearout:local}
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # A worker is healthy while it can reach the coordinator.
  healthcheck:
    test: [CMD, wearout, ready]
    interval: 5s
    timeout: 8s
    retries: 6

services:
  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17-bookworm}
    restart: unless-stopped
    environment:
      POSTGRES_USER: wearout
      POSTGRES_DB: wearout
      # The image's own place for its data differs from version 18 on. This one serves all.
      PGDATA: /var/lib/wearout-database
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a secret}
    stop_signal: SIGINT
    volumes: ["database:/var/lib/wearout-database"]
    networks: [store]
    healthcheck:
      # Over TCP, which the server does not serve while it is first being set up.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, wearout]
      interval: 2s
      timeout: 5s
      retries: 60

  coordinator:
    <<: *wearout
    build:
      context: .
      args:
        RUST_IMAGE: ${RUST_IMAGE:-rust:1-bookworm}
        RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}
    command: [serve, --listen, "0.0.0.0:8080"]
    environment:
      WEAROUT_DATABASE_URL: postgres://wearout@postgres/wearout
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a secret}
      WEAROUT_USER_TOKEN: ${WEAROUT_USER_TOKEN:?set it to a secret}
      WEAROUT_WORKER_TOKEN: ${WEAROUT_WORKER_TOKEN:?set it to another secret}
      WEAROUT_LEASE_SECONDS: ${WEAROUT_LEASE_SECONDS:-30}
    ports: ["${WEAROUT_PUBLISH:-127.0.0.1:8080}:8080"]
    networks: [default, store]
    depends_on:
      postgres: { condition: service_healthy }

  worker:
    <<: *wearout
    # The coordinator's, since Docker refuses two builds of one tag.
    pull_policy: never
    command: [worker]
    # It reaps what an external solver leaves behind.
    init: true
    environment:
      WEAROUT_SERVER: http://coordinator:8080
      WEAROUT_TOKEN: ${WEAROUT_WORKER_TOKEN:?set it to another secret}
      WEAROUT_THREADS: ${WEAROUT_THREADS:-1}
    depends_on:
      coordinator: { condition: service_healthy }

networks:
  store: { internal: true }

volumes:
  database: {}
