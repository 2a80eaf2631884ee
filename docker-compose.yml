# docker compose up                                      the service on http://127.0.0.1:8000
# docker compose --profile cluster up --scale worker=4   also one on http://127.0.0.1:8001 that solves on Dask

x-container: &container
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  RELAY_OPT_API_KEY: ${RELAY_OPT_API_KEY:-}
  RELAY_OPT_WORKERS: ${RELAY_OPT_WORKERS:-}
  RELAY_OPT_TIME_LIMIT_S: ${RELAY_OPT_TIME_LIMIT_S:-}
  RELAY_OPT_QUEUE_SIZE: ${RELAY_OPT_QUEUE_SIZE:-}
  RELAY_OPT_LOG_LEVEL: ${RELAY_OPT_LOG_LEVEL:-}

x-dask: &dask
  <<: *container
  profiles: [cluster]
  networks: [cluster]
  healthcheck:
    disable: true

services:
  api:
    <<: *container
    environment: *settings
    ports: ["127.0.0.1:8000:8000"]
    stop_grace_period: 305s  # the time limit of a batch; an idle server stops at once

  cluster-api:
    <<: *container
    profiles: [cluster]
    environment:
      <<: *settings
      RELAY_OPT_SCHEDULER: tcp://scheduler:8786
    networks: [default, cluster]
    ports: ["127.0.0.1:8001:8000"]
    stop_grace_period: 305s
    depends_on: [scheduler, worker]

  # Whoever reaches a Dask scheduler can run code on it, so it publishes no port.
  scheduler:
    <<: *dask
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    environment:
      DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES: "0"  # the service retries once by itself

  # Left alone, Dask allows a worker one core's share of the memory, and pauses it for good if that is too little.
  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB, --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

networks:
  cluster:
    internal: true
