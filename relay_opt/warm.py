"""Pay every one-off cost now, so that no request has to."""

from collections.abc import Callable
from typing import Any

import numpy as np

from relay_opt.calls.audit import estimate_outage
from relay_opt.calls.highest_snr import max_snr
from relay_opt.calls.many import design_many
from relay_opt.calls.pipeline import design
from relay_opt.kernels import first_use
from relay_opt.methods import tangent
from relay_opt.options import ESTIMATORS
from relay_opt.problem import Problem
from relay_opt.recordings import replay
from relay_opt.scaling import scale

_COVARIANCE = [[0.002, 0.001], [0.001, 0.002]]


def _link() -> Problem:
    return Problem(
        f=[1, 0.5j],
        g=[0.8, -1],
        f_error_var=0.002,
        g_error_var=0.002,
        relay_noise_var=0.25,
        receiver_noise_var=0.25,
        source_power=10,
        snr_target_db=6,
        max_outage=0.1,
    )


def _pairs() -> Problem:
    sources, receivers = [{"f": [1, 0.1j]}, {"f": [0.1, 1]}], [{"g": [1, 0.1]}, {"g": [0.1j, 1]}]
    return _link().replace(f=None, g=None, sources=sources, receivers=receivers)


def _convex() -> None:
    for method in ("m4", "b2"):
        design(_link(), method)
    design(_link().replace(relay_gain_limit=[1, 0.01]))
    design_many(**_link().given())
    design(_link().replace(f_error_cov=_COVARIANCE), "b2")
    design(_pairs(), "b2")


def _hardware() -> None:
    design(_pairs().replace(phase_bits=1, relay_gains=[0.1, 1]))
    max_snr(_link().replace(subcarriers=9, f=[[1, 0.5j]] * 9, g=[[0.8j, -1]] * 9), total_power_limit=9)


def _estimators() -> None:
    for estimator in ESTIMATORS:
        estimate_outage(_link().replace(f_error_cov=_COVARIANCE), [0.2, 0.2j], 100, estimator=estimator)
        estimate_outage(_pairs(), [0.2, 0.2j], 100, estimator=estimator)


def _tangent() -> None:
    design(_link(), "tangent")
    design(_link().replace(snr_target_db=40), "tangent")
    design_many(**_link().given(), method="tangent")


def _tangent_with_hardware() -> None:
    design(_link().replace(relay_power_limit=1e-3), "tangent")
    for hardware in ({"direct": 0.1}, {"phase_bits": 1, "relay_gains": [0.1, 1]}):
        design(_link().replace(**hardware), "tangent")
        design_many(**_link().replace(**hardware).given(), method="tangent")


def _tangent_in_networks() -> None:
    design(_link().replace(f_error_cov=_COVARIANCE), "tangent")
    design(_pairs(), "tangent")
    tangent.bound(scale(_link().system).link, np.ones(2, complex), 1 + 0j)  # where the kernel for one link gives up
    design(_pairs().replace(sources=[{"f": [1, 0.5j]}]), "tangent")


def _tracking() -> None:
    link: dict[str, Any] = _link().given() | {"f": [[1, 0.5j]] * 2, "g": [[0.8j, -1]] * 2}
    for method in ("tangent", "m4"):
        replay(**link, delay=1, track=True, method=method)


def _exact() -> None:
    design(_link().replace(f_error_var=0.03, g_error_var=0.03, max_outage=0.02), "exact")
    one = {"f": [0.6j], "g": [1], "f_error_var": 0.03, "g_error_var": 0.03, "relay_noise_var": 0.25}
    design(_link().replace(**one, snr_target_db=3, max_outage=0.01), "exact")


# Each step warms one group of kernels, and can run on its own. The default method's comes first.
STEPS: tuple[Callable[[], None], ...] = (
    _convex,
    _tangent_with_hardware,  # the longest to compile
    _tangent,
    _tangent_in_networks,
    _hardware,
    _estimators,
    _exact,
    _tracking,
)


def warm_up() -> None:
    """Compile the kernels, or load them from the disk cache, and run each solver and estimator once."""
    with first_use.interpreting(0):
        for step in STEPS:
            step()
