# Every dependency has wheels for x86-64 and ARM64, so neither stage needs a compiler.
FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv --without-pip /opt/depotwatt \
 && pip --python /opt/depotwatt/bin/python install --no-cache-dir --no-compile --constraint constraints.txt .
RUN find /opt/depotwatt -type d -name tests -prune -exec rm -r {} +
# Caches are keyed by each source file's time, and a layer keeps only whole seconds of it.
RUN find /opt/depotwatt -name '*.py' -exec touch -d @1700000000 {} + \
 && /opt/depotwatt/bin/python -m compileall -q /opt/depotwatt
# Kernels for the plain architecture are valid on whichever processor the image lands on.
ENV NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/var/cache/depotwatt
RUN /opt/depotwatt/bin/depotwatt compile

FROM python:3.11-slim
RUN useradd --system --uid 10001 depotwatt \
 && install -d -o depotwatt /var/lib/depotwatt
COPY --from=build /opt/depotwatt /opt/depotwatt
# numba uses a cache only if it could write to it.
COPY --from=build --chown=depotwatt /var/cache/depotwatt /var/cache/depotwatt
ENV PATH=/opt/depotwatt/bin:$PATH NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/var/cache/depotwatt
USER 10001
WORKDIR /var/lib/depotwatt
VOLUME /var/lib/depotwatt
EXPOSE 1883 8080 9000
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
  CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/healthz', timeout=4)"]
ENTRYPOINT ["depotwatt"]
CMD ["run", "/etc/depotwatt/site.toml", "--state", "/var/lib/depotwatt"]
