"""Many designs in one call."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from relay_opt.calls.pipeline import design
from relay_opt.downlink import Downlink, design_downlink
from relay_opt.errors import InvalidInput, RelayOptError
from relay_opt.inputs import values
from relay_opt.options import DEFAULT_METHOD
from relay_opt.problem import Problem
from relay_opt.result import Result


def design_batch(
    problems: Iterable[Problem | Downlink | Mapping[str, Any]],
    method: str = DEFAULT_METHOD,
    *,
    executor: Executor | None = None,
    chunk_size: int = 100,
    **options: Any,
) -> list[Result | RelayOptError]:
    """Design each problem, in order. An item that fails has its exception in its place, and the others go on.

    An item is a `Problem`, a mapping of its fields, or a `Downlink`. With an `executor`, such as a
    `ProcessPoolExecutor` or Dask's `client.get_executor()`, chunks of `chunk_size` items run on its workers. `options`
    apply to each item.
    """
    items, size = list(problems), values.integer(chunk_size, "chunk_size", 1, 1_000_000)
    if executor is None:
        return _design_each(items, method, options)
    futures = [
        executor.submit(_design_each, items[at : at + size], method, options) for at in range(0, len(items), size)
    ]
    return [answer for future in futures for answer in future.result()]


def _design_each(items: Sequence[Any], method: str, options: dict[str, Any]) -> list[Result | RelayOptError]:
    answers: list[Result | RelayOptError] = []
    for item in items:
        try:
            if isinstance(item, Downlink):
                answers.append(design_downlink(item, method, **options))
            elif isinstance(item, Problem | Mapping):
                answers.append(design(item if isinstance(item, Problem) else Problem.read(item), method, **options))
            else:
                raise InvalidInput("problem", "must be a relay_opt.Problem, a mapping of its fields, or a Downlink")
        except RelayOptError as error:
            answers.append(error)
    return answers
