# From the repository's root: docker build -f deploy/Dockerfile -t warehouse-twin .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY twin twin
COPY adapters adapters
COPY migrations migrations
RUN python -m venv /opt/twin && /opt/twin/bin/pip install --no-cache-dir ".[postgres]"

FROM python:3.12-slim
# LightGBM needs OpenMP.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/twin /opt/twin
# The models are compiled for any processor of this architecture, since the image may run on another machine.
ENV NUMBA_CACHE_DIR=/opt/twin/compiled \
    NUMBA_CPU_NAME=generic
RUN /opt/twin/bin/twin compile
RUN useradd --uid 10001 --user-group --home-dir /var/lib/twin --create-home twin
# Listening beyond loopback, the daemon starts only with TWIN_TOKEN or --no-token.
ENV PATH=/opt/twin/bin:$PATH \
    TWIN_LISTEN=0.0.0.0:9464
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/twin
VOLUME /var/lib/twin
EXPOSE 9464
HEALTHCHECK --interval=10s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:9464/readyz', timeout=5)"]
ENTRYPOINT ["twin"]
CMD ["run", "/etc/twin/site.toml"]
