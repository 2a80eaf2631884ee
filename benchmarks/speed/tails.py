"""The slowest cases as well as the mean, and `tangent` and `exact` against their yardsticks."""

import numpy as np

import relay_opt
from benchmarks import release
from benchmarks.speed.library import baseline
from benchmarks.workload import design, duration, figure, heading, in_turns, path_losses, rayleigh, row, spread
from tests.relay_opt.network_model import network
from tests.relay_opt.signal_model import correlated


def on_path_loss():
    heading("Path loss", "Relays", "Mean", "Median", "p99", "Worst", "Baseline")
    for method, least, count in (("m4", 1, 2000), ("tangent", 1, 2000), ("cantelli", 1, 2000), ("b2", 4, 1500)):
        sides = (design(method), path_losses(count, least)), (baseline("m4"), rayleigh(200, 4))
        (seconds, _), (yardstick, _) = in_turns(*sides)
        row(f"`{method}`", f"{least} to 32", *spread(seconds), duration(yardstick.mean()))


def compare(work, ours, yardstick, theirs):
    row(work, duration(ours), f"{yardstick}: {duration(theirs)}", figure(ours / theirs))


def against(work, side, yardstick, other):
    (ours, _), (theirs, _) = in_turns(side, other)
    compare(work, ours.mean(), yardstick, theirs.mean())


def among_themselves():
    tangent, mix = design("tangent"), rayleigh(4000, 4)
    against("`tangent`, 4 relays", (tangent, mix), "`m4`", (design("m4"), mix))
    against("`tangent`, 1024 relays", (tangent, rayleigh(200, 1024)), "128 relays", (tangent, rayleigh(200, 128)))
    against("`exact`, 4 relays", (design("exact"), mix[:400]), "the baseline", (baseline("m4"), mix[:400]))

    pairs = [network(seed, 8, 2, 2) for seed in range(100)]
    for work, problems in (
        ("8 relays, 2 pairs", pairs),
        ("256 relays, a direct path", [network(seed, 256, 1, 1, direct=0.01, snr_target_db=18) for seed in range(100)]),
        ("64 relays, 4 pairs", [network(seed, 64, 4, 4) for seed in range(100)]),
    ):
        against(f"`tangent`, {work}", (tangent, problems), "`m4` in CVXPY, 8 relays, 2 pairs", (baseline("m4"), pairs))


def against_the_release():
    def both(call, method, earlier_method, problems, **options):
        """The seconds of this code and of the release, which times itself."""
        now = (lambda fields: getattr(relay_opt, call)(relay_opt.Problem(**fields), method, **options), problems)
        (ours, _), (_, theirs) = in_turns(now, (lambda fields: run(call, earlier_method, fields, **options), problems))
        return ours, np.array([seconds for seconds, _ in theirs])

    with release.library() as run:
        names = rayleigh(1, 1)[0].keys() - {"f_error_var", "g_error_var"} | {"f_error_cov", "g_error_cov"}
        problems = [{name: getattr(correlated(seed, 16), name) for name in names} for seed in range(20)]
        ours, theirs = both("design", "tangent", "m4", problems)
        compare("`tangent`, 16 relays, covariances", ours.mean(), "the first release's `m4`", theirs.mean())
        ours, theirs = np.percentile(both("design", "exact", "exact", path_losses(400)), 99, axis=1)
        compare("`exact`, path loss, p99", ours, "the first release", theirs)
        ours, theirs = both("max_snr", "exact", "exact", rayleigh(10, 64), total_power_limit=20)
        compare("`exact`, max-snr, 64 relays", ours.mean(), "the first release", theirs.mean())


def measure():
    on_path_loss()
    heading("Work", "Time", "Yardstick", "Ratio")
    among_themselves()
    against_the_release()
