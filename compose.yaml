# creditd and its PostgreSQL. docs/guides/deploy.md shows how to write the .env and catalog.yaml beside it.
services:
  creditd:
    build: .
    env_file: .env
    environment:
      DATABASE_URL: postgresql://creditd:${POSTGRES_PASSWORD:?set it in .env}@postgres/creditd
      CREDITD_CATALOG: /etc/creditd/catalog.yaml
      CREDITD_FILES_URL: ${CREDITD_FILES_URL:-file:///var/lib/creditd/files}
      # The port is published only on loopback, so clients come through a proxy on this machine.
      CREDITD_PROXIES: ${CREDITD_PROXIES:-1}
      # The one place that can be written, which files also pass through on their way to a bucket.
      TMPDIR: /var/lib/creditd/files
    volumes:
      - type: bind
        source: ./catalog.yaml
        target: /etc/creditd/catalog.yaml
        read_only: true
      - files:/var/lib/creditd/files
    ports:
      - "127.0.0.1:8787:8787"
    depends_on:
      postgres:
        condition: service_healthy
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Long enough to record the answer to a call that is under way.
    stop_grace_period: 30s
    restart: unless-stopped

  postgres:
    image: docker.io/library/postgres:17
    environment:
      POSTGRES_USER: creditd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which stays closed until the first start has made the database.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=creditd]
      interval: 2s
      retries: 30
    restart: unless-stopped

  # Not a part of the deployment: `docker compose up dev` starts it by itself.
  dev:
    profiles: [dev]
    extends: { file: compose.dev.yaml, service: dev }

volumes:
  database:
  files:
