"""The server's settings. Each is read from the environment variable `RELAY_OPT_<NAME>`, unless it is passed in."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

MIB = 2**20
SCHEDULER_ADDRESS = r"^((tcp|tls)://)?[^/\s]+:[0-9]{1,5}$"

Seconds = Annotated[float, Field(gt=0, le=86_400)]
LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)]

_DEFAULT_PORT = 8000


def _own_port(value: Any) -> Any:
    """Kubernetes and Docker's links set RELAY_OPT_PORT=tcp://… to tell others where a service named relay-opt is."""
    return _DEFAULT_PORT if isinstance(value, str) and re.match(r"(tcp|udp|sctp)://", value) else value


def _prefix(path: str) -> str:
    steps = [step for step in path.split("/") if step]
    if not all(re.fullmatch(r"[\w.~@+-]+", step, re.ASCII) and step.strip(".") for step in steps):
        raise ValueError("it should be a plain path, such as /relay-opt")
    return "".join(f"/{step}" for step in steps)


class Settings(BaseSettings):
    """docs/deployment.md describes each field. An empty variable counts as unset."""

    model_config = SettingsConfigDict(env_prefix="RELAY_OPT_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535), BeforeValidator(_own_port)] = _DEFAULT_PORT
    workers: int | None = Field(None, ge=1, le=1024)
    scheduler: str | None = Field(None, pattern=SCHEDULER_ADDRESS)
    api_key: Annotated[SecretStr, BeforeValidator(str.strip), Field(min_length=1)] | None = None
    root_path: Annotated[str, AfterValidator(_prefix)] = ""
    time_limit_s: Seconds = 30
    batch_time_limit_s: Seconds = 300
    queue_size: int = Field(256, ge=0)
    max_body_bytes: int = Field(16 * MIB, ge=1)
    max_held_bytes: int = Field(256 * MIB, ge=1)
    max_batch_items: int = Field(10_000, ge=1)
    max_batch_answer_bytes: int = Field(256 * MIB, ge=1)
    log_level: LogLevel = "info"
