"""The outage on the true channels, of designs from least-squares estimates: `python -m benchmarks.estimates`."""

import numpy as np

from benchmarks.workload import heading, row, run_parts
from tests.relay_opt import pilot_model as model

OUTAGE = 0.01
SHRUNK = {"estimates": "least_squares", "max_outage": OUTAGE}
OTHERS = (
    ("Two pairs, 16 relays, s = 0.005", model.pairs, {}),
    ("Two pairs, 8 relays, s = 0.002", model.pairs, {"relays": 8, "variance": 0.002, "target_db": 6}),
    ("Max-snr of a passive 1-bit surface, 64 elements, s = 0.05", model.surface, {}),
    ("The same, 16 elements, s = 0.002", model.surface, {"relays": 16, "variance": 0.002}),
    ("A band of 4 subcarriers, 16 relays, s = 0.02", model.band, {}),
    ("A downlink of 4 antennas, 16 repeaters and 2 receivers, s = 0.02", model.downlink, {}),
    ("The same with a passive surface and `cascaded`", model.downlink, {"cascaded": True}),
)


def links(scale):
    heading("Channels", "Relays", "s", "Target", "As they are", "`least_squares`", "Served", "Median power")
    for setting in model.LINKS:
        found = [
            model.links(np.random.default_rng(0), round(20_000 * scale), *setting, **fields)
            for fields in ({"max_outage": OUTAGE}, SHRUNK)
        ]
        outages = (f"{missed[np.isfinite(power)].mean() / OUTAGE:.2f}ρ" for power, missed in found)
        power = found[1][0]
        served, median = f"{np.isfinite(power).mean():.1%}", f"{10 * np.log10(np.nanmedian(power)):.2f} dB"
        row(*setting[:3], f"{setting[3]} dB", *outages, served, median)


def others(scale):
    heading("Request", "Draws", "As they are", "`least_squares`", "Served")
    for title, kind, fields in OTHERS:
        draws = round(20_000 * scale * (0.2 if kind is model.downlink else 1))
        raw, _ = model.outage(kind, draws // 10, max_outage=OUTAGE, **fields)
        shrunk, served = model.outage(kind, draws, **SHRUNK, **fields)
        row(title, f"{draws:,}", f"{raw / OUTAGE:.1f}ρ", f"{shrunk / OUTAGE:.2f}ρ", f"{served:.1%}")


if __name__ == "__main__":
    run_parts(__doc__, links, others)
