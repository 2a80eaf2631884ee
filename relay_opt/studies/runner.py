"""Runs a study in small blocks on the caller's executor, and records each block as it finishes."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import relay_opt
from relay_opt.errors import SolverError
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels import first_use
from relay_opt.problem import Problem
from relay_opt.studies import plan, store
from relay_opt.studies.plan import Conditions, Point, Study
from relay_opt.studies.results import Design, Results

_BLOCK_CHANNELS = 20
_BLOCKS_IN_FLIGHT = 512


@dataclass(frozen=True)
class _Block:
    """A few channels at one point: all that a worker needs."""

    index: int
    point: Point
    channels: range
    gains: ComplexArray
    conditions: Conditions
    seed: int
    randomizations: int


def run(
    study: Study,
    folder: str | PathLike[str],
    executor: Executor | None = None,
    progress: Callable[[int], object] = lambda done: None,
) -> Results:
    """Compute whatever `folder` still lacks of `study`, on `executor` or else in this process.

    `progress` gets the number of designs that are done: first those found in the folder, then after each block.
    """
    folder = Path(folder)
    study.check()
    if store.is_finished(folder, study):
        return store.load(folder)
    store.begin(folder, study)
    with store.Journal(folder) as journal:
        designs = journal.designs
        progress(len(designs))
        done = {(design.point, design.channel) for design in designs}
        blocks = (block for block in _blocks(study) if (block.index, block.channels.start) not in done)
        for finished in map(_solve, blocks) if executor is None else _spread(blocks, executor):
            journal.append(finished)
            progress(len(designs))
    results = Results(study, designs)
    store.finish(folder, results)
    return results


def _blocks(study: Study) -> Iterator[_Block]:
    """Block by block across all points, so that cheap and dear points mix and progress is steady."""
    gains = study.channel_gains()
    starts = [
        (offset / point.channels, index, offset)
        for index, point in enumerate(study.points)
        for offset in range(0, point.channels, _BLOCK_CHANNELS)
    ]
    for _, index, offset in sorted(starts):
        point = study.points[index]
        channels = point.channel_range[offset : offset + _BLOCK_CHANNELS]
        block_gains = gains[channels.start : channels.stop, : 2 * point.receivers, : point.relays]
        yield _Block(index, point, channels, block_gains, study.conditions, study.seed, study.randomizations)


def _spread(blocks: Iterator[_Block], executor: Executor) -> Iterator[list[Design]]:
    pending: set[Future[list[Design]]] = set()
    while True:
        pending |= {
            executor.submit(_solve, block) for block in itertools.islice(blocks, _BLOCKS_IN_FLIGHT - len(pending))
        }
        if not pending:
            return
        finished, pending = wait(pending, return_when=FIRST_COMPLETED)
        for future in finished:
            yield future.result()


@first_use.interpreting(0)  # so that the last digits do not depend on what was in the cache
def _solve(block: _Block) -> list[Design]:
    designs = []
    for channel, hops in zip(block.channels, block.gains, strict=True):
        problem = block.conditions.problem(block.point, hops[::2], hops[1::2])
        seeds = plan.channel_seeds(block.seed, channel)
        designs += [_design(block, channel, problem, method, *seeds) for method in block.point.methods]
    return designs


def _design(block: _Block, channel: int, problem: Problem, method: str, design_seed: int, audit_seed: int) -> Design:
    try:
        result = relay_opt.design(problem, method=method, seed=design_seed, randomizations=block.randomizations)
    except SolverError as error:
        return Design(block.index, channel, method, "error", message=str(error))
    design = Design(block.index, channel, method, result.status, result.power)
    if result.relaxation is not None:
        design = design._replace(power_bound=result.relaxation.power_bound, rank=result.relaxation.rank)
    if result.randomization is not None:
        design = design._replace(draws=result.randomization.draws, feasible_draws=result.randomization.feasible)
    if result.w is not None and block.point.samples:
        outage = relay_opt.estimate_outage(problem, result.w, seed=audit_seed, **block.point.audit)
        design = design._replace(outage=outage.estimate, outage_low=outage.ci_low, outage_high=outage.ci_high)
    return design
