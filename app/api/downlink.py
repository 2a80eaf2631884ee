"""POST /design/downlink, with what /docs shows."""

from fastapi import FastAPI
from pydantic import BaseModel

from ..workers.dispatch import Dispatcher
from .intake import Intake

BODIES: tuple[type[BaseModel], ...] = ()


def add_routes(app: FastAPI, intake: Intake, dispatcher: Dispatcher) -> None:
    """Add the routes."""
