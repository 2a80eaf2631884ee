"""Random grids and bands, and independent judges of a design on them."""

import itertools
from pathlib import Path

import numpy as np

import relay_opt
from tests.relay_opt.network_model import counted_outages, network
from tests.relay_opt.signal_model import gaussian

STREET = Path(__file__).parents[1] / "data" / "street_canyon.npz"
GRIDS = ("phases", "gains", "both", "states", "states a relay", "passive")
SHAPES = ("link", "direct path", "limits", "covariances", "multicast", "pairs", "band", "band of pairs")


def grid_of(rng, kind, relays):
    """The fields of a grid whose moduli suit the networks here."""
    bits, gains = int(rng.integers(1, 5)), np.r_[0, 0.6 * 0.7 ** np.arange(rng.integers(3, 9))]
    states = 0.25 * gaussian(rng, relays, 8) * (np.arange(8) > 0)
    return {
        "none": {},
        "phases": {"phase_bits": bits},
        "gains": {"relay_gains": gains},
        "both": {"phase_bits": bits, "relay_gains": gains},
        "states": {"relay_states": states[0]},
        "states a relay": {"relay_states": [row[: rng.integers(4, 9)] for row in states]},
        "passive": {"phase_bits": bits, "relay_gains": [1], "relay_noise_var": 0},
    }[kind]


def band(fields, subcarriers, seed=0, taps=3):
    """`fields` with each channel spread over a band by a few later paths."""
    rng = np.random.default_rng([seed, 19])
    delays = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers) / subcarriers, np.arange(1, taps) / 2))

    def spread(node):
        names = node.keys() & {"f", "g", "direct"}
        later = {name: delays @ gaussian(rng, taps - 1, len(node[name])) for name in sorted(names)}
        return node | {name: node[name] + 0.3 * np.std(abs(node[name]), mean=0) * later[name] for name in later}

    nodes = {kind: [spread(node) for node in fields[kind]] for kind in ("sources", "receivers") if kind in fields}
    return spread(fields) | nodes | {"subcarriers": subcarriers}


def subcarrier(fields, at):
    """One subcarrier of a band, as a request of its own."""

    def cut(node):
        return node | {name: node[name][at] for name in node.keys() & {"f", "g", "direct"}}

    nodes = {kind: [cut(node) for node in fields[kind]] for kind in ("sources", "receivers") if kind in fields}
    return cut(fields) | nodes | {"subcarriers": None}


def request(seed, shape, grid, relays=None):
    """A random request with one of `SHAPES` and one of `GRIDS`, or "none"."""
    rng = np.random.default_rng([seed, 20])
    relays = relays or int(rng.integers(5, 11))
    sources, receivers = (2, 2) if "pairs" in shape else (1, 3 if shape == "multicast" else 1)
    direct = 0.02 * (shape == "direct path" or (sources * receivers > 1 and seed % 2))
    goal = {"snr_target_db": rng.uniform(0, 9) - 4 * (sources > 1), "max_outage": rng.choice([0.1, 0.01])}
    fields = network(seed, relays, sources, receivers, 10 ** rng.uniform(-3, -2), direct, **goal)
    fields |= grid_of(rng, grid, relays) | {"g_convention": ("hermitian", "transpose")[seed // 2 % 2]}
    if shape == "limits" and grid != "passive":
        fields |= {"relay_power_limit": rng.uniform(0.1, 1, relays), "relay_gain_limit": 0.3}
    if shape == "covariances":
        root = gaussian(rng, relays, 3)
        fields["f_error_cov"] = fields.pop("f_error_var") * root @ root.conj().T / 3
    return band(fields, int(rng.integers(2, 13)), seed) if "band" in shape else fields


def named_by_indices(fields, result):
    """The weights that the answer's indices name."""
    if "relay_states" in fields:
        states = fields["relay_states"]
        rows = states if np.ndim(states[0]) else [states] * len(result.w)
        return np.array([row[at] for row, at in zip(rows, result.state_index, strict=True)])
    moduli = np.asarray(fields["relay_gains"])[result.gain_index] if "relay_gains" in fields else abs(result.w)
    angles = (
        2 * np.pi * result.phase_index / 2 ** fields["phase_bits"] if "phase_bits" in fields else np.angle(result.w)
    )
    return moduli * np.exp(1j * angles)


def check(fields, result, samples):
    """Assert that w is on its grid and within its limits. Return each link's counted outage and certificate."""
    w, parts = result.w, [subcarrier(fields, at) for at in range(fields.get("subcarriers", 0))] or [fields]
    if fields.keys() & {"phase_bits", "relay_gains", "relay_states"}:
        np.testing.assert_allclose(w, named_by_indices(fields, result), rtol=2e-15)
    variance = np.diag(fields["f_error_cov"]).real if "f_error_cov" in fields else fields["f_error_var"]
    heard = sum(fields["source_power"] * (abs(each["f"]) ** 2 + variance) for part in parts for each in part["sources"])
    powers = abs(w) ** 2 * (heard + len(parts) * fields["relay_noise_var"])
    np.testing.assert_allclose([*result.relay_powers, result.power], [*powers, powers.sum()], rtol=1e-9)
    assert (powers <= fields.get("relay_power_limit", np.inf) * (1 + 1e-12)).all()
    assert (abs(w) <= fields.get("relay_gain_limit", np.inf) * (1 + 1e-15)).all()
    counted = np.array([counted_outages(part, w, samples, at) for at, part in enumerate(parts)])
    by_receiver, by_subcarrier = (
        np.array([each.certificate.outage_upper_bound for each in listed or [result]])
        for listed in (result.receivers, result.subcarriers)
    )
    assert by_receiver.max() == by_subcarrier.max() == result.certificate.outage_upper_bound <= fields["max_outage"]
    return counted, np.minimum.outer(by_subcarrier, by_receiver)


def enumerated_power(fields, is_safe, above=np.inf):
    """The least power below `above` of any setting of a fully discrete grid that `is_safe`."""
    problem = relay_opt.Problem(**fields)
    states = fields.get("relay_states")
    if states is None:
        turns = np.exp(2j * np.pi * np.arange(2 ** fields["phase_bits"]) / 2 ** fields["phase_bits"])
        states = np.unique(np.outer(fields["relay_gains"], turns))
    each = np.array(list(itertools.product(*(states if np.ndim(states[0]) else [states] * problem.relays))))
    powers, system = abs(each) ** 2 @ problem.received_power, problem.system
    for at, (hop, goal) in enumerate(zip(system.second_hops, system.goals, strict=True)):
        nominal = system.sinr(at, each, [first.f for first in system.first_hops], hop.forward, hop.direct)
        powers[nominal < goal.target] = np.inf  # these miss their target about half of the time
    order = np.argsort(powers)
    return next((powers[at] for at in order[powers[order] < above] if is_safe(problem, each[at])), np.inf)


def is_provable(problem, w):
    """Whether `tangent`'s proof holds for w at some receiver gain, by a search that shares no code with its own."""
    from scipy.optimize import minimize

    from relay_opt.methods.tangent import bound
    from relay_opt.scaling import scale

    scaled = scale(problem.system)
    z = scaled.scaled(w)
    for link in scaled.links:
        start = 1 / (z @ (link.f * link.g))
        rest = (
            1 + link.noise @ abs(z) ** 2 + (0 if link.others is None else (abs(link.others @ (z * link.g)) ** 2).sum())
        )
        start /= abs(start) * rest**0.5

        def excess(x, link=link, start=start):
            return np.log(bound(link, z, start * np.exp(x[0] + 1j * x[1])) / link.outage + 1e-300)

        first = excess([0, 0])
        if first > np.log(4) or (first > 0 and minimize(excess, [0, 0], method="Powell", tol=1e-3).fun > 0):
            return False
    return True


def street(elements, receiver):
    """A link of the ray-traced street, in watts."""
    with np.load(STREET) as file:
        f, g = (file[elements + hop].astype(complex) for hop in "fg")
    f, g, noise = f[..., 0], g[:, receiver], 10 ** ((-174 + 7 - 30) / 10) * 312_500
    errors = {f"{name}_error_var": 0.01 * (abs(hop) ** 2).mean(axis=0) for name, hop in (("f", f), ("g", g))}
    powers = {"source_power": 1e-3, "relay_noise_var": noise, "receiver_noise_var": noise}
    goal = {"snr_target_db": 10, "max_outage": 0.01, "g_convention": "transpose"}
    return {"f": f, "g": g, "subcarriers": len(f)} | errors | powers | goal
