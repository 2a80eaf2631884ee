"""The paper's experiments, as a study."""

from dataclasses import replace

from relay_opt.inputs import values
from relay_opt.studies import plan
from relay_opt.studies.plan import Point, Study

CHANNELS = 1000
QUICK_CHANNELS = 40
METHODS = ("nr", "m4", "m2", "b2", "cantelli", "exact")
MOMENT_METHODS = ("m4", "m2")
TARGETS_DB = (3.0, 6.0, 9.0, 12.0, 15.0, 18.0)
DESIGN_ERROR_VAR = 0.002
NOISE_MISMATCHES = (0.252, 0.256, 0.258, 0.265)
ERROR_MISMATCHES = (0.0022, 0.0024, 0.0028, 0.0032)

# Error variance, ρ, and the target and samples of the histogram. The paper has no histogram at 0.08.
_SETTINGS = (
    (0.002, 0.1, 18.0, 10_000),
    (0.06, 0.1, 12.0, 10_000),
    (0.08, 0.1, None, 0),
    (0.0005, 0.00044, 12.0, 50_000),
)
_SATISFACTION_SAMPLES = 10_000


def paper_study(channels: int = CHANNELS, seed: int = 0) -> Study:
    """Plan every experiment, on the same `channels` Rayleigh channels.

    The paper repeats its satisfaction count on ten times as many channels. So does this, on fresh ones.
    """
    channels = values.integer(channels, "channels", 1, plan.MAX_DESIGNS)
    base = Point(
        experiment="satisfaction",
        relays=4,
        f_error_var=DESIGN_ERROR_VAR,
        g_error_var=DESIGN_ERROR_VAR,
        max_outage=0.1,
        snr_target_db=18.0,
        methods=MOMENT_METHODS,
        channels=channels,
        samples=_SATISFACTION_SAMPLES,
    )
    points = [
        replace(
            base,
            experiment="power" if samples else "feasibility",
            f_error_var=variance,
            g_error_var=variance,
            max_outage=outage,
            snr_target_db=target,
            methods=METHODS,
            samples=samples if target == histogram_target else 0,
        )
        for variance, outage, histogram_target, samples in _SETTINGS
        for target in TARGETS_DB
    ]
    points += [base, replace(base, experiment="satisfaction-large", channels=10 * channels, first_channel=channels)]
    points += [replace(base, experiment="mismatch", actual_noise_var=noise) for noise in NOISE_MISMATCHES]
    points += [replace(base, experiment="mismatch", actual_error_var=variance) for variance in ERROR_MISMATCHES]
    points += [replace(base, experiment="reread", actual_error_var=reread(variance)) for variance in ERROR_MISMATCHES]
    study = Study(kind="paper", points=tuple(points), seed=seed)
    study.check()
    return study


def reread(variance: float) -> float:
    """The variance that results if a mismatch's stated ratio of variances multiplies the errors themselves."""
    return round(variance**2 / DESIGN_ERROR_VAR, 10)
