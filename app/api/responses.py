"""JSON responses, and which one each error gets."""

from typing import Any

from starlette.responses import Response

from relay_opt.errors import InvalidInput, RelayOptError, TimeLimitExceeded

from .. import documents, jobs
from ..workers.interface import Unavailable

JSON = "application/json"


class Unauthorized(RelayOptError):
    """The API key is missing or wrong."""


class TooLarge(RelayOptError):
    """The body is past its limit."""


class ClientGone(RelayOptError):
    """The client closed the connection. Only the log and the metrics see this."""


_CODES: dict[type[RelayOptError], int] = {
    Unauthorized: 401,
    TooLarge: 413,
    InvalidInput: 422,
    ClientGone: 499,
    Unavailable: 503,
    TimeLimitExceeded: 504,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def error_response(error: RelayOptError) -> Response:
    """The response for `error`: 500 unless the table knows better."""
    code = next((code for kind, code in _CODES.items() if isinstance(error, kind)), 500)
    return detail_response(code, jobs.error_detail(error))


def detail_response(code: int, detail: Any) -> Response:
    """A `detail` body."""
    return json_response({"detail": detail}, code)


def json_response(value: Any, code: int = 200) -> Response:
    """`value` as JSON, with the headers that `code` calls for."""
    return Response(documents.encode(value), code, _HEADERS.get(code), JSON)
