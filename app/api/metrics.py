"""Prometheus metrics. Every label's values come from a fixed set, and never from a client."""

from collections.abc import Iterator
from functools import cache

import prometheus_client as prometheus
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..workers.dispatch import Dispatcher

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 100, 300)


class Metrics(Collector):
    """Counts requests as they end, and reads the dispatcher's state when scraped."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        prometheus.disable_created_metrics()
        self._dispatcher = dispatcher
        self._registry = registry = prometheus.CollectorRegistry()
        requests = prometheus.Counter(
            "relay_opt_requests", "Requests, by HTTP status.", ["route", "code"], registry=registry
        )
        seconds = prometheus.Histogram(
            "relay_opt_request_seconds",
            "Time to answer, queueing included, by the design method that produced the result.",
            ["route", "method"],
            buckets=_BUCKETS,
            registry=registry,
        )
        designs = prometheus.Counter(
            "relay_opt_designs", "Designs, batch items included, by status.", ["method", "status"], registry=registry
        )
        self._requests = cache(requests.labels)
        self._seconds = cache(seconds.labels)
        self._designs = cache(designs.labels)
        prometheus.ProcessCollector(registry=registry)
        registry.register(self)

    def count_request(self, route: str, code: int, method: str, seconds: float) -> None:
        """Record a request that has ended."""
        self._requests(route, code).inc()
        self._seconds(route, method).observe(seconds)

    def count_designs(self, tally: dict[tuple[str, str], int]) -> None:
        """Record the designs in an answer."""
        for labels, count in tally.items():
            self._designs(*labels).inc(count)

    def render(self) -> bytes:
        """Everything, in Prometheus's text format."""
        return prometheus.generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        dispatcher = self._dispatcher
        workers, queue = dispatcher.workers, dispatcher.queue
        yield GaugeMetricFamily("relay_opt_ready", "1 if a worker can solve now.", int(dispatcher.ready))
        compiling = not workers.compiled.is_set()
        yield GaugeMetricFamily("relay_opt_compiling", "1 until the solvers are compiled or loaded.", int(compiling))
        yield GaugeMetricFamily("relay_opt_workers", "Designs that can be solved at once.", workers.capacity)
        yield GaugeMetricFamily("relay_opt_workers_busy", "Requests and batch slices being solved.", queue.running)
        yield GaugeMetricFamily("relay_opt_queue_depth", "Requests and batch slices that wait.", queue.waiting)
        retries = workers.retries + dispatcher.validator.retries
        yield CounterMetricFamily("relay_opt_retries", "Calls repeated after a worker died or fell silent.", retries)
        restarts = CounterMetricFamily(
            "relay_opt_worker_restarts", "Workers that died, or were stopped to end a request.", labels=["reason"]
        )
        for reason, count in workers.restarts.items():
            restarts.add_metric([reason], count + dispatcher.validator.restarts[reason])
        yield restarts
