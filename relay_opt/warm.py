"""Pay every one-off cost now, so that no request has to."""

from relay_opt.methods import METHODS
from relay_opt.options import ESTIMATORS
from relay_opt.pipeline import design
from relay_opt.problem import Problem


def warm_up() -> None:
    """Compile the kernels, or load them from the disk cache, and run each solver and estimator once."""
    problem = Problem(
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
    for method in METHODS:
        design(problem, method)
    correlated = problem.replace(f_error_cov=[[0.002, 0.001], [0.001, 0.002]])
    for estimator in ESTIMATORS:
        design(correlated, "b2", monte_carlo={"samples": 100, "estimator": estimator})
