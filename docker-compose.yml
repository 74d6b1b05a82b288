# Two replicas on PostgreSQL, behind HAProxy. See docs/deployment.md.
#
#   docker compose up -d            the service, at https://localhost:7350
#   docker compose run --rm swarm   a survey through it
#   docker compose up -d home       a home's agent, alone: see docs/homes.md

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *confined
  image: ${TRIVEIL_IMAGE:-triveil:local}
  restart: unless-stopped
  environment:
    TRIVEIL_STORE: postgres://triveil@postgres/triveil
    PGPASSFILE: /run/password/pgpass
    TRIVEIL_ALLOW_CLEARTEXT: "true"
    TRIVEIL_AUDIENCE: ${TRIVEIL_AUDIENCE:-triveil}
  volumes:
    - keys:/var/lib/triveil
    - password:/run/password:ro
  networks: [back]
  stop_grace_period: 30s
  depends_on:
    postgres: {condition: service_healthy}

services:
  # PostgreSQL's image is the one here that is sure to have openssl.
  secrets:
    image: ${POSTGRES_IMAGE:-postgres:15-bookworm}
    entrypoint: [sh, /make-secrets]
    environment:
      TRIVEIL_HOST: ${TRIVEIL_HOST:-}
    volumes:
      - ./deploy/make-secrets:/make-secrets:ro
      - password:/run/password
      - tls:/run/tls
    network_mode: none

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:15-bookworm}
    restart: unless-stopped
    environment:
      # The replicas never see this one. They sign in as the role that first-start.sql makes.
      POSTGRES_PASSWORD_FILE: /run/password/superuser
      # A path of our own, for the images' differs between 17 and 18, and 18 refuses the old one.
      PGDATA: /var/lib/database
    volumes:
      - database:/var/lib/database
      - ./deploy/first-start.sql:/docker-entrypoint-initdb.d/first-start.sql:ro
      - password:/run/password:ro
    networks: [back]
    shm_size: 256m
    # On SIGTERM it would wait for the replicas to hang up.
    stop_signal: SIGINT
    stop_grace_period: 1m
    healthcheck:
      # Over TCP, which stays closed while the database is first being made.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=triveil]
      interval: 3s
      timeout: 3s
      start_period: 1m
    depends_on:
      secrets: {condition: service_completed_successfully}

  # One service builds the image, for two builds of one tag can collide.
  replica-1:
    <<: *replica
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        RUST_IMAGE: ${RUST_IMAGE:-rust:1.95-bookworm}
        RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}
        CARGO_PROFILE: ${CARGO_PROFILE:-release}

  replica-2: *replica

  proxy:
    <<: *confined
    image: ${HAPROXY_IMAGE:-haproxy:2.6}
    restart: unless-stopped
    user: "99:99"
    volumes:
      - ./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
      - ./deploy/ready:/usr/local/bin/ready:ro
      - tls:/run/tls:ro
    networks:
      front:
        aliases: ["${TRIVEIL_HOST:-proxy}"]
      back: {}
    ports:
      - ${TRIVEIL_PUBLISH:-127.0.0.1:7350}:7350
      - ${TRIVEIL_PUBLISH_STATUS:-127.0.0.1:7351}:7351
    healthcheck:
      test: [CMD, bash, /usr/local/bin/ready]
      interval: 3s
      timeout: 3s
      start_period: 30s
    depends_on:
      replica-1: {condition: service_healthy}
      replica-2: {condition: service_healthy}

  # Plays every user of a graph. Words after the service's name are flags of `triveil run`.
  swarm:
    <<: *confined
    profiles: [swarm]
    image: ${TRIVEIL_IMAGE:-triveil:local}
    entrypoint: [triveil, run, "--server=https://${TRIVEIL_HOST:-proxy}:7350", --data=/var/lib/triveil]
    command: [--mechanism=sketch, --stats]
    environment:
      TRIVEIL_CA_CERT: /run/tls/certificate.pem
      TRIVEIL_AUDIENCE: ${TRIVEIL_AUDIENCE:-triveil}
    volumes:
      - keys:/var/lib/triveil:ro
      - tls:/run/tls:ro
    networks: [front]
    healthcheck: {disable: true}
    depends_on:
      proxy: {condition: service_healthy}

  # Takes part for a home server's willing accounts. Its settings come from the environment, or from .env.
  home:
    <<: *confined
    profiles: [home]
    image: ${TRIVEIL_IMAGE:-triveil:local}
    restart: unless-stopped
    entrypoint: [triveil, home]
    command: [run]
    environment:
      TRIVEIL_SERVER:
      TRIVEIL_CA_CERT:
      TRIVEIL_AUDIENCE:
      TRIVEIL_HOME_DOMAIN:
      TRIVEIL_HOME_DATABASE:
      TRIVEIL_HOME_SOFTWARE:
      TRIVEIL_HOME_CONSENT_ACCOUNT:
      TRIVEIL_HOME_MAX_FOLLOWS:
      TRIVEIL_HOME_KEY: /var/lib/triveil/key.pem
      TRIVEIL_HOME_JOURNAL: /var/lib/triveil/journal
      TMPDIR: /var/lib/triveil
    volumes:
      - home:/var/lib/triveil
      - tls:/run/tls:ro
    networks: [front]
    extra_hosts: ["host.docker.internal:host-gateway"]
    healthcheck: {disable: true}

networks:
  front: {}
  back: {internal: true}

volumes:
  database: {}
  # A home's key and journal.
  home: {}
  # The admin token and the issuer's key, which the first replica to start makes.
  keys: {}
  password: {}
  tls: {}
