"""Random networks, and their signal model written out plainly from a request's fields. It shares no library code."""

import numpy as np

from tests.relay_opt.signal_model import gaussian


def network(seed, relays=8, sources=2, receivers=2, variance=0.002, direct=0.0, **changes):
    """The fields of a request on Rayleigh channels. `direct` is the direct paths' mean power gain."""
    rng = np.random.default_rng([seed, relays, sources, receivers])
    fields = {
        "sources": [{"f": f} for f in gaussian(rng, sources, relays)],
        "receivers": [{"g": g, "source": at % sources} for at, g in enumerate(gaussian(rng, receivers, relays))],
        "f_error_var": variance,
        "g_error_var": variance,
        "relay_noise_var": 0.25,
        "receiver_noise_var": 0.25,
        "source_power": 10.0,
        "snr_target_db": 6,
        "max_outage": 0.1,
    }
    if direct:
        for receiver in fields["receivers"]:
            receiver |= {"direct": direct**0.5 * gaussian(rng, sources), "direct_error_var": direct * variance}
    return fields | changes


def nodes(fields):
    """Each source's and each receiver's fields, with the defaults filled in."""
    top = {name: value for name, value in fields.items() if value is not None}

    def filled(own):
        overridden = {name.replace("_cov", "_var") for name in own} | {name.replace("_var", "_cov") for name in own}
        overridden |= {"snr_target", "snr_target_db"} if own.keys() & {"snr_target", "snr_target_db"} else set()
        return {name: value for name, value in top.items() if name not in overridden} | own

    sources, receivers = ([filled(own) for own in top.get(kind, [{}])] for kind in ("sources", "receivers"))
    return sources, [{"source": at if len(sources) > 1 else 0} | own for at, own in enumerate(receivers)]


def as_complex(entries):
    entries = np.asarray(entries)
    return entries @ [1, 1j] if entries.ndim == 2 and entries.dtype.kind != "c" else entries.astype(complex)


def true_gains(node, name, samples, rng):
    """Draws of one channel, a row each. With 0 samples, its estimate alone."""
    mean = as_complex(node[name])
    if not samples:
        return mean[None]
    if f"{name}_error_cov" not in node:
        return mean + gaussian(rng, samples, len(mean)) * np.sqrt(node.get(f"{name}_error_var", 0.0))
    eigenvalues, vectors = np.linalg.eigh(node[f"{name}_error_cov"])
    return mean + gaussian(rng, samples, len(mean)) @ (vectors * np.sqrt(eigenvalues.clip(0))).T


def sinrs(fields, w, samples=0, seed=0):
    """Each receiver's SINR over its target, with one row a receiver and one column a draw of the channels."""
    rng, (sources, receivers), rows = np.random.default_rng([seed, 98]), nodes(fields), []
    first_hops = [true_gains(source, "f", samples, rng) for source in sources]
    for receiver in receivers:
        g = true_gains(receiver, "g", samples, rng)
        through = w * (g if fields.get("g_convention") == "transpose" else g.conj())
        paths = np.array([(through * f).sum(axis=1) for f in first_hops])
        if "direct" in receiver:
            paths += true_gains(receiver, "direct", samples, rng).T
        heard = abs(paths) ** 2 * np.array([[source["source_power"]] for source in sources])
        noise = (abs(through) ** 2 * fields["relay_noise_var"]).sum(axis=1) + receiver["receiver_noise_var"]
        interference = np.delete(heard, receiver["source"], axis=0).sum(axis=0)
        target = receiver.get("snr_target") or 10 ** (receiver["snr_target_db"] / 10)
        rows.append(heard[receiver["source"]] / (interference + noise) / target)
    return np.array(rows)


def counted_outages(fields, w, samples=100_000, seed=0):
    return (sinrs(fields, w, samples, seed) <= 1).mean(axis=1)


def mixed(seed):
    """A small network whose relays' error variances range from 0.001 to 0.2."""
    rng = np.random.default_rng([seed, 17])
    relays, sources, receivers = int(rng.integers(3, 9)), int(rng.choice([1, 1, 2])), int(rng.integers(2, 4))
    variances = rng.uniform(0.001, 0.2, relays) if seed % 3 == 0 else 0.001 * 200 ** rng.random(relays)
    variances = np.where(rng.random(relays) < 0.4, 0.001, variances)
    direct, outage = rng.choice([0, 0, 0.01]), rng.choice([0.1, 0.01, 0.001])
    errors = {"f_error_var": variances, "g_error_var": variances}
    return network(seed, relays, sources, receivers, direct=direct, max_outage=outage, **errors)


def surface(seed, elements, receivers, **changes):
    """A passive surface beside weak direct paths, without a target."""
    fields = network(seed, elements, 1, receivers, 0.01, 0.3, relay_noise_var=0, relay_gain_limit=1, max_outage=0.01)
    del fields["snr_target_db"]
    return fields | changes
