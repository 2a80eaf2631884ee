"""ASGI middleware that finds a request's route, and calls those which compute directly."""

from collections.abc import Iterable

from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send


class Router:
    """A path may keep the proxy's prefix `root`, or end in a slash. A redirect would lose the proxy's scheme and host.

    Each POST route takes a bare `Request` and returns a `Response`. It needs nothing from FastAPI's routing and
    dependency layers, which cost about as much as a small design does.
    """

    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute], root: str) -> None:
        self._app = app
        self._root = root
        routes = list(routes)
        self._paths = {getattr(route, "path", None) for route in routes}
        self._posts = {
            route.path: route for route in routes if isinstance(route, APIRoute) and route.methods == {"POST"}
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        path = scope["path"] if scope["path"] in self._paths else self._plain(scope["path"])
        if scope["method"] == "POST" and path in self._posts:
            route = scope["route"] = self._posts[path]
            response = await route.endpoint(Request(scope, receive))
            await response(scope, receive, send)
            return
        method = "GET" if scope["method"] == "HEAD" else scope["method"]  # uvicorn leaves the body out
        inner = {**scope, "method": method, "root_path": self._root, "path": self._root + path}
        try:
            await self._app(inner, receive, send)
        finally:
            scope["route"] = inner.get("route")

    def _plain(self, path: str) -> str:
        path = path.rstrip("/")
        if path not in self._paths and f"{path}/".startswith(f"{self._root}/"):
            path = path.removeprefix(self._root)
        return path or "/"
