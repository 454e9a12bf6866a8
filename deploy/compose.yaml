# PostgreSQL, a Prefect server and a worker. Set the variables marked `:?`, then:
#
#   docker compose --file deploy/compose.yaml up --build --detach
#
# Prefect's server is the only published port: 127.0.0.1:4200, behind PREFECT_LOGIN.
# The passwords go into URLs, so use letters and digits only: `openssl rand -hex 24`.
name: tieline

x-tieline: &tieline
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true

x-prefect-client: &prefect-client
  PREFECT_API_URL: http://server:4200/api
  PREFECT_API_AUTH_STRING: ${PREFECT_LOGIN:?set it to user:password for the Prefect server}

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to the password of the database administrator}
      LEDGER_DATABASE_PASSWORD: ${LEDGER_DATABASE_PASSWORD:?set it to the password of the ledger database}
      PREFECT_DATABASE_PASSWORD: ${PREFECT_DATABASE_PASSWORD:?set it to the password of the Prefect database}
    volumes:
      - database:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 5s
      retries: 30

  server:
    <<: *tieline
    restart: unless-stopped
    command: prefect server start --host 0.0.0.0
    environment:
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_LOGIN:?set it to user:password for the Prefect server}
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${PREFECT_DATABASE_PASSWORD:?}@database/prefect
      PREFECT_SERVER_UI_API_URL: /api
    ports:
      - 127.0.0.1:4200:4200
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 60
    depends_on:
      database:
        condition: service_healthy

  deployments:
    <<: *tieline
    command:
      - sh
      - -ec
      - |
        prefect work-pool create tieline --type process --overwrite
        prefect --no-prompt deploy --all --prefect-file /etc/tieline/prefect.yaml
    environment:
      <<: *prefect-client
      TIELINE_MARKET: /market
    volumes:
      - ./prefect.yaml:/etc/tieline/prefect.yaml:ro
    depends_on:
      server:
        condition: service_healthy

  worker:
    <<: *tieline
    restart: unless-stopped
    command: prefect worker start --pool tieline --limit 4
    environment:
      <<: *prefect-client
      TIELINE_DATABASE_URL: postgresql+psycopg://tieline:${LEDGER_DATABASE_PASSWORD:?}@database/tieline?sslmode=disable
      # Each of these is passed on if it is set. A file that one names must be in the market folder, under /market.
      TIELINE_WEBHOOK_URL:
      TIELINE_WEBHOOK_FORMAT:
      TIELINE_LEDGER_KEY:
      TIELINE_ISSUER_NAME:
      TIELINE_ISSUER_EIC:
      TIELINE_CERTIFICATE:
      TIELINE_CERTIFICATE_KEY:
      TIELINE_CERTIFICATE_PASSWORD:
      TIELINE_PKCS11_MODULE:
      TIELINE_PKCS11_TOKEN:
      TIELINE_PKCS11_KEY:
      TIELINE_VALIDATION_DATA:
      TIELINE_TIMESTAMP_URL:
      TIELINE_TIMESTAMP_USER:
      TIELINE_TIMESTAMP_PASSWORD:
      TIELINE_TIMESTAMP_POLICY:
      TIELINE_TIMESTAMP_INTERVAL:
    volumes:
      - ${TIELINE_MARKET:?set it to the absolute path of the market folder}:/market
    depends_on:
      deployments:
        condition: service_completed_successfully

volumes:
  database:
