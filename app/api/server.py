"""Run the application under uvicorn until SIGTERM or Ctrl-C, and then finish the work in flight."""

import importlib.util
import ipaddress
import logging
import signal
import socket

import uvicorn

from .. import logs
from ..settings import Settings
from .application import create_app
from .protocol import Protocol

log = logging.getLogger(__name__)

_KEEP_ALIVE_SECONDS = 75  # longer than the usual clients and proxies keep an idle connection, so that they close it
_SENDING_SECONDS = 5


class CannotServe(Exception):
    """The settings cannot be met on this machine."""


def serve(settings: Settings) -> None:
    """Block until the server has shut down."""
    if settings.scheduler is not None and importlib.util.find_spec("distributed") is None:
        raise CannotServe('a scheduler needs the dask extra: run pip install ".[dask]" in the project\'s directory')
    with _listen(settings) as listener:
        logs.configure(settings.log_level)
        _announce(listener, settings)
        server = _server(settings)
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, server.handle_exit)  # uvicorn raises the signal again at its end; that is no failure
        server.run([listener])


def _server(settings: Settings) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(settings),
        http=Protocol,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=int(max(settings.time_limit_s, settings.batch_time_limit_s)) + _SENDING_SECONDS,
    )
    return uvicorn.Server(config)


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise CannotServe(f"cannot listen on {settings.host} port {settings.port}: {error.strerror}") from None


def _announce(listener: socket.socket, settings: Settings) -> None:
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    log.info("listening", extra={"fields": {"url": url, "docs": f"{url}/docs"}})
    if settings.api_key is None and not ipaddress.ip_address(host).is_loopback:
        log.warning("no_api_key", extra={"fields": {"advice": "set RELAY_OPT_API_KEY if others can reach this port"}})
