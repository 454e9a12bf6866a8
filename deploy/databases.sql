-- Run once by the compose file's PostgreSQL. Prefect gets a role of its own, which cannot reach the ledger.
\getenv ledger_password LEDGER_DATABASE_PASSWORD
\getenv prefect_password PREFECT_DATABASE_PASSWORD

CREATE ROLE tieline LOGIN PASSWORD :'ledger_password';
CREATE DATABASE tieline OWNER tieline;
REVOKE CONNECT ON DATABASE tieline FROM PUBLIC;

CREATE ROLE prefect LOGIN PASSWORD :'prefect_password';
CREATE DATABASE prefect OWNER prefect;
REVOKE CONNECT ON DATABASE prefect FROM PUBLIC;
