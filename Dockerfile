FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY relay_opt relay_opt
COPY app app
COPY install install
# CVXPY and its other solvers are a third of the size, and only relay_opt.cross_check uses them.
RUN python -m venv /opt/relay-opt \
    && /opt/relay-opt/bin/pip install --no-cache-dir --constraint constraints.txt ".[dask]" \
    && /opt/relay-opt/bin/pip uninstall --yes cvxpy highspy osqp qdldl scs sparsediffpy

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home relay && chmod 755 /home/relay
COPY --from=build /opt/relay-opt /opt/relay-opt
ENV PATH=/opt/relay-opt/bin:$PATH \
    NUMBA_CACHE_DIR=/home/relay/kernels \
    RELAY_OPT_HOST=0.0.0.0 \
    RELAY_OPT_PORT=8000
USER 10001
WORKDIR /home/relay
# Compile the kernels now. Any user can read them. On another kind of CPU the server compiles them again while it serves.
RUN python -m relay_opt_app.workers.compiling
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=3s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as u; from relay_opt_app.settings import Settings; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:%s/health/ready' % Settings().port)"]
CMD ["relay-opt", "serve"]
