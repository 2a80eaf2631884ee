"""Requests over a bare socket, for what an HTTP client will not do: stall, or leave before the answer."""

import contextlib
import http.client
import json

from tests.support.server import wait_until


@contextlib.contextmanager
def connection(server):
    with contextlib.closing(http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=60)) as opened:
        yield opened


@contextlib.contextmanager
def in_flight(server, body, path="/design"):
    """Send a request and do not wait. Leaving the block hangs up."""
    with connection(server) as opened:
        opened.request("POST", path, json.dumps(body), server.authorization)
        yield opened


def finish(opened):
    """The status and body that a request in flight ends with."""
    response = opened.getresponse()
    return response.status, json.loads(response.read())


def wait_for_load(server, busy, queued=0):
    def reached():
        return (server.metric("relay_opt_workers_busy"), server.metric("relay_opt_queue_depth")) == (busy, queued)

    wait_until(reached)
