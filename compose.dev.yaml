# `creditd dev`, for an application's tests; see docs/guides/test-your-application.md. Its secrets are public, and its
# data goes when it stops. It has a file of its own because Compose reads compose.yaml only once there is a .env.
services:
  dev:
    build:
      context: .
      target: dev
    environment:
      CREDITD_API_KEY: dev-api-key-for-tests
      CREDITD_ADMIN_KEY: dev-admin-key-for-tests
      CREDITD_JWT_SECRET: dev-jwt-secret-for-tests-of-32-bytes
      CREDITD_CATALOG: /etc/creditd/catalog.yaml
      CREDITD_LISTEN: ":${DEV_PORT:-8787}"
      CREDITD_PUBLIC_URL: http://127.0.0.1:${DEV_PORT:-8787}
    volumes:
      - type: bind
        source: ${DEV_CATALOG:-./examples/starter.yaml}
        target: /etc/creditd/catalog.yaml
        read_only: true
    tmpfs: [/tmp]
    ports:
      - "127.0.0.1:${DEV_PORT:-8787}:${DEV_PORT:-8787}"
    # PostgreSQL leaves its parent, so something else must reap it.
    init: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
