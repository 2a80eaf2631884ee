"""The OpenAPI document. FastAPI never sees the request models as parameters, so they are added here."""

from collections.abc import Iterable
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from .response_schemas import Failure, Refusal

_REFERENCE = "#/components/schemas/{model}"
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}

NOT_READY: dict[int | str, dict[str, Any]] = {
    503: {"model": Failure, "description": "No worker is ready.", "headers": _RETRY_AFTER}
}
_FAILURES: dict[int | str, dict[str, Any]] = {
    401: {"model": Failure, "description": "The server has an API key, and the request's is missing or wrong."},
    413: {"model": Failure, "description": "The body is too large."},
    422: {"model": Refusal, "description": "The request is malformed, invalid or past a limit."},
    500: {"model": Failure, "description": "The solver failed or a worker died. This says nothing of feasibility."},
    503: {"model": Failure, "description": "The queue is full, or no worker is ready.", "headers": _RETRY_AFTER},
    504: {"model": Failure, "description": "The time limit was reached."},
}


def computing(request: type[BaseModel], answer: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `app.post` that describe a route which computes. `examples` are requests, by their titles."""
    offered = {title: {"summary": title, "value": value} for title, value in examples.items()}
    body = {"schema": {"$ref": _REFERENCE.format(model=request.__name__)}, "examples": offered}
    return {
        "tags": ["Design"],
        "responses": {200: {"model": answer, "description": "The answer."}} | _FAILURES,
        "openapi_extra": {"requestBody": {"required": True, "content": {"application/json": body}}},
    }


def complete(app: FastAPI, bodies: Iterable[type[BaseModel]], *, needs_key: bool) -> None:
    """Fix the document of `app`, once all its routes are added, with the request schemas and the API key."""
    document = app.openapi()
    models = [(model, "validation") for model in bodies]
    _, schemas = models_json_schema(models, ref_template=_REFERENCE)  # type: ignore[arg-type]
    document["components"]["schemas"] |= schemas["$defs"]
    app.openapi = lambda: document  # type: ignore[method-assign]
    if needs_key:
        document["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
        for operations in document["paths"].values():
            if "post" in operations:
                operations["post"]["security"] = [{"apiKey": []}]
