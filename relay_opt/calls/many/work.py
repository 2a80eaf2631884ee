"""A block of rows: the compiled loop settles what it can, and `pipeline.run` takes each of the rest."""

import functools
import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.calls import pipeline
from relay_opt.calls.many.rows import Rows
from relay_opt.errors import InvalidInput, RelayOptError, SolverError
from relay_opt.inputs.values import RealArray
from relay_opt.kernels import single_link
from relay_opt.kernels.link import Link
from relay_opt.kernels.loop import LOOPS, NO_FEEDBACK, Answers, Feedback
from relay_opt.methods import Method
from relay_opt.methods.base import NO_MATRIX, Compiled, grid_arguments
from relay_opt.model import estimates
from relay_opt.model.grid import INDEX_OF, Indices
from relay_opt.options import Options
from relay_opt.problem import from_db
from relay_opt.result import Designs, Result

_Value = TypeVar("_Value")
# Work that yields each call of a compiled loop, and is resumed once that has been made, on whichever thread.
Steps = Generator[Callable[[], None], None, _Value]

_LIMITS = ("relay_power_limit", "relay_gain_limit")
_STATUSES = {single_link.SOLVED: "solved", single_link.INFEASIBLE: "infeasible", single_link.NOT_FOUND: "no_beamformer"}
_CODES = {status: code for code, status in _STATUSES.items()}
STATUS_OF_VERDICT = np.array([_STATUSES.get(code, "error") for code in range(4)])


class Plan(NamedTuple):
    """Rows, the methods to try on each in turn, and the options."""

    rows: Rows
    methods: list[Method]
    options: Options

    @property
    def compiled(self) -> bool:
        """Whether the rows start in a compiled loop."""
        return not self.rows.correlated and self.options.monte_carlo is None and self.methods[0].compiled is not None


class Loop:
    """A compiled loop for the `chosen` rows, which puts their designs in `answers`."""

    def __init__(self, rows: Rows, compiled: Compiled, chosen: NDArray[np.intp]) -> None:
        def take(name: str, otherwise: Any = None) -> Any:
            taken = rows.take(name, chosen)
            return otherwise if taken is None else taken

        count, typical = len(chosen), rows.typical
        variances = {name: take(f"{name}_error_var", np.zeros(count)) for name in ("f", "g", "direct")}
        f, forward, direct = (
            estimates.expected(
                take(name, np.zeros(count, complex)), typical.estimates, variance, take(f"{name}_ageing")
            )
            for name, variance in variances.items()
        )
        forward = forward.conj() if typical.g_convention == "hermitian" else forward
        hops = f, forward, variances["f"], variances["g"], take("relay_noise_var")
        powers = take("source_power"), take("receiver_noise_var")
        rest = direct, variances["direct"], *(take(name, np.empty((count, 0))) for name in _LIMITS)
        for array in (*hops, *rest):
            array.setflags(write=False)  # as a problem's are, so that the same kernels serve
        targets = take("snr_target")
        targets = _for_each(from_db, take("snr_target_db")).ravel() if targets is None else targets
        if (margin := take("snr_margin_db")) is not None:
            targets = targets * _for_each(from_db, margin).ravel()
        indices = np.empty((count, 2, rows.relays if typical.system.grid else 0), np.intp)
        self.answers = Answers(
            np.empty(count, np.int8), np.zeros_like(f), np.zeros(f.shape), indices, np.empty((count, 3))
        )
        fields: Any = (*hops, *powers, targets, *rest, *grid_arguments(typical.system.grid), NO_MATRIX)
        is_plain = typical.plain and not (rest[2].size or rest[3].size or direct.any() or rest[1].any())
        self._loop = LOOPS[compiled.plain if is_plain else compiled.design]
        self._arguments = Link(*fields), _for_each(compiled.settings, take("max_outage")), self.answers
        self._grid = typical.system.grid

    def run(self, start: int, stop: int, feedback: Feedback = NO_FEEDBACK) -> None:
        """Design the chosen rows from number `start` up to `stop`."""
        self._loop(*self._arguments, feedback, start, stop)

    @property
    def indices(self) -> Indices:
        """The indices on any grid, under their names in an answer."""
        return {} if self._grid is None else self._grid.named(*self.answers.indices.swapaxes(0, 1))


class Work:
    """The answers to a plan, filled in by `steps`."""

    def __init__(self, plan: Plan) -> None:
        self.rows, self.methods, self.options = rows, methods, options = plan
        self._compiled = plan.compiled
        self._outages = max(each.min_outage for each in methods), min(*(each.max_outage for each in methods), 1 - 1e-16)
        self._errors: dict[int, RelayOptError] = {}
        self._verdicts, self._methods = np.zeros((2, rows.count), np.int8)
        self._w, self._relay_powers = np.empty((rows.count, rows.relays), complex), np.empty((rows.count, rows.relays))
        self._numbers = {name: np.empty(rows.count) for name in ("power", "nominal_snr_db")}
        if any(each.compiled is None or each.compiled.certifies for each in methods):
            self._numbers["outage_upper_bound"] = np.empty(rows.count)
        if options.monte_carlo is not None:
            self._numbers["outage"] = np.empty(rows.count)
        grid = rows.typical.system.grid
        self._indices = {INDEX_OF[name]: np.full(self._w.shape, -1) for name in (grid.fields if grid else ())}

    def steps(self, block: range) -> Steps[None]:
        """Settle each row of `block`."""
        deadline.check()
        for column in (self._relay_powers, *self._numbers.values()):
            column[block.start : block.stop] = math.nan
        self._w[block.start : block.stop] = complex(math.nan, math.nan)
        every = np.arange(block.start, block.stop)
        if self._compiled:
            pending = self.rows.ordinary(every, self._outages)
            for turn, method in enumerate(self.methods):
                pending = yield from self._loop(turn, method, pending)
        for row in every[self._verdicts[every] == single_link.OPEN].tolist():
            self._design(row)

    def designs(self) -> Designs:
        """The answers, once every block has run."""
        shape, names = self.rows.shape, np.array([method.name for method in self.methods])
        method = np.broadcast_to(names[0], shape) if len(names) == 1 else names[self._methods].reshape(shape)
        columns: dict[str, Any] = {name: column.reshape(shape) for name, column in self._numbers.items()}
        columns |= {name: column.reshape(*shape, self.rows.relays) for name, column in self._indices.items()}
        return Designs(
            status=STATUS_OF_VERDICT[self._verdicts].reshape(shape),
            w=self._w.reshape(*shape, self.rows.relays),
            relay_powers=self._relay_powers.reshape(*shape, self.rows.relays),
            method=method,
            errors={tuple(map(int, np.unravel_index(row, shape))): self._errors[row] for row in sorted(self._errors)},
            g_convention=self.rows.typical.g_convention,
            estimates=self.rows.typical.system.estimates,
            **columns,
        )

    def _loop(self, turn: int, method: Method, rows: NDArray[np.intp]) -> Steps[NDArray[np.intp]]:
        """Try `method` on `rows`, and return those that it refused."""
        self._methods[rows] = turn
        if method.compiled is None:
            self._verdicts[rows] = single_link.OPEN
            return rows[:0]
        loop = Loop(self.rows, method.compiled, rows)
        yield functools.partial(loop.run, 0, len(rows))
        verdicts, w, relay_powers, _, numbers = loop.answers

        self._verdicts[rows], solved = verdicts, verdicts == single_link.SOLVED
        served = rows[solved]
        self._w[served], self._relay_powers[served] = w[solved], relay_powers[solved]
        power, snr, bound = numbers[solved].T
        self._numbers["power"][served] = power
        self._numbers["nominal_snr_db"][served] = 10 * np.log10(np.where(snr > 0, snr, math.nan))
        for name, column in loop.indices.items():
            self._indices[name][served] = column[solved]
        if method.compiled.certifies:
            self._numbers["outage_upper_bound"][served] = bound
        return rows[~solved & (verdicts != single_link.OPEN)]

    def _design(self, row: int) -> None:
        deadline.check()
        try:
            problem = self.rows.problem(row)
            for method in self.methods:
                method.admit(problem)
            self._keep(row, pipeline.run(problem, self.methods[self._methods[row] :], self.options))
        except (InvalidInput, SolverError) as error:
            error.__context__ = None
            self._errors[row] = error.with_traceback(None)

    def _keep(self, row: int, result: Result) -> None:
        self._verdicts[row] = _CODES[result.status]
        self._methods[row] = [method.name for method in self.methods].index(result.method)
        if result.w is not None:
            self._w[row], self._relay_powers[row] = result.w, result.relay_powers
            for name, column in self._indices.items():
                column[row] = getattr(result, name)
        found: dict[str, Any] = {
            "power": result.power,
            "nominal_snr_db": result.nominal_snr_db,
            "outage_upper_bound": result.certificate and result.certificate.outage_upper_bound,
            "outage": result.outage and result.outage.estimate,
        }
        for name, value in found.items():
            if value is not None:
                self._numbers[name][row] = value


def _for_each(function: Callable[[float], Any], inputs: RealArray) -> RealArray:
    """A row of `function`'s numbers for each input. It is called once for each distinct one."""
    distinct, places = np.unique(inputs, return_inverse=True)
    found = np.array([function(each) for each in distinct.tolist()], float)
    return (found[:, None] if found.ndim == 1 else found)[places]
