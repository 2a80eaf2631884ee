"""The slowest cases as well as the mean, and `tangent` and `exact` against their yardsticks."""

from benchmarks.speed.library import baseline
from benchmarks.workload import design, duration, figure, heading, in_turns, path_losses, rayleigh, row, spread
from tests.relay_opt.network_model import network
from tests.relay_opt.signal_model import correlated

SEEDS = 5
PAIRS = "`m4` in CVXPY, 8 relays, 2 pairs"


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
    for seed in range(SEEDS):
        links, pairs = rayleigh(400, 4, seed=seed), [network(100 * seed + at) for at in range(100)]
        against(
            f"`exact`, 4 relays, seed {seed}", (design("exact"), links), "the baseline", (baseline("m4"), links[:100])
        )
        against(f"`tangent`, 8 relays, 2 pairs, seed {seed}", (tangent, pairs), PAIRS, (baseline("m4"), pairs[:40]))

    pairs = [network(seed, 8, 2, 2) for seed in range(40)]
    for work, problems in (
        ("16 relays, covariances", [correlated(seed, 16).given() for seed in range(20)]),
        ("256 relays, a direct path", [network(seed, 256, 1, 1, direct=0.01, snr_target_db=18) for seed in range(100)]),
        ("64 relays, 4 pairs", [network(seed, 64, 4, 4) for seed in range(100)]),
    ):
        against(f"`tangent`, {work}", (tangent, problems), PAIRS, (baseline("m4"), pairs))


def measure():
    on_path_loss()
    heading("Work", "Time", "Yardstick", "Ratio")
    among_themselves()
