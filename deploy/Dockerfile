# From the project's root:  docker build --file deploy/Dockerfile --tag tieline .
# The image serves the market folder that is mounted at /market. User 1000 must be able to write to it.
FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md /source/
COPY domain /source/domain
COPY settlement /source/settlement
COPY flows /source/flows
COPY templates /source/templates
COPY deploy/package /source/deploy/package
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[postgres,dask,pkcs11]" && rm -r /source
COPY deploy/prefect.yaml /etc/tieline/prefect.yaml

# Prefect reports usage unless told not to, and unpacks its dashboard where only root may write.
ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_HOME=/tmp/prefect \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/tmp/prefect-ui

RUN useradd --uid 1000 --create-home tieline && install --directory --owner tieline /market
USER tieline
WORKDIR /market
CMD ["tieline", "serve", "/market"]
