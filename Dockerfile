# Every dependency has wheels for x86-64 and ARM64, so neither stage needs a compiler.
FROM python:3.11-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends binutils
WORKDIR /source
COPY . .
RUN python -m venv --without-pip /opt/depotwatt \
 && pip --python /opt/depotwatt/bin/python install --no-cache-dir --no-compile --constraint constraints.txt .
# Kernels for the plain architecture are valid on whichever processor the image lands on.
ENV NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/var/cache/depotwatt
RUN sh deploy/finish-image.sh /opt/depotwatt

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
# urllib would send this to any proxy that the environment names.
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
  CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["depotwatt"]
CMD ["run", "/etc/depotwatt/site.toml", "--state", "/var/lib/depotwatt"]
