"""Numbers from 1e-300 to 1e300 give a verified answer or a 422, and never NaN."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relay_opt
from app import examples
from app.api import response_schemas
from app.examples import PROBLEM

SCALED = ["f", "g", "f_error_var", "g_error_var", "relay_noise_var", "receiver_noise_var", "source_power"]
# The largest power of ten in a request. Most of the full range is refused at once, so the accepted part is drawn more.
REACHES = st.sampled_from([3, 10, 15, 20, 28, 60, 300])

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def times(value, factor):
    return [times(item, factor) for item in value] if isinstance(value, list) else value * factor


def rescaled(body, *more):
    names = st.sampled_from([*SCALED, *more])
    powers = REACHES.flatmap(lambda reach: st.dictionaries(names, st.integers(-reach, reach), min_size=1, max_size=4))
    return powers.map(lambda chosen: body | {name: times(body[name], 10.0**by) for name, by in chosen.items()})


def answer_or_refusal(client, route, body, model):
    """The answer, or None for a 422. JSON has no NaN: it would arrive as a null, which the model refuses."""
    response = client.post(route, json=body)
    assert response.status_code in (200, 422), response.text
    return model.model_validate(response.json(), strict=True) if response.status_code == 200 else None


def verify(body, design, target_db):
    """Recompute the power and the nominal SNR in exact arithmetic, which cannot overflow."""
    if design.status != "solved":
        assert (design.w, design.power) == (None, None)
        return
    f, g, w = ([[Fraction(part) for part in pair] for pair in z] for z in (body["f"], body["g"], design.w))
    source, error, noise, last_noise = (
        Fraction(body[name]) for name in ("source_power", "f_error_var", "relay_noise_var", "receiver_noise_var")
    )
    power = sum(squared(w_l) * (source * (squared(f_l) + error) + noise) for w_l, f_l in zip(w, f, strict=True))
    assert design.power == pytest.approx(float(power), rel=1e-9, abs=0)
    assert design.power_db == pytest.approx(10 * math.log10(power), abs=1e-6)
    through = [product(w_l, (g_l[0], -g_l[1])) for w_l, g_l in zip(w, g, strict=True)]
    signal = squared([sum(parts) for parts in zip(*map(product, through, f), strict=True)])
    snr_db = 10 * math.log10(source * signal / (noise * sum(map(squared, through)) + last_noise))
    if design.method == "nr":
        assert snr_db >= target_db - 1e-9
    if design.guarantee == "proven":
        assert design.outage.ci_low <= body["max_outage"]


def squared(z):
    return z[0] ** 2 + z[1] ** 2


def product(a, b):
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


AUDITED = {"monte_carlo": {"samples": 2000, "confidence": 0.99999}}  # `tangent` spends its whole outage, many times


def test_design(client):
    statuses = []

    @seeded
    @given(body=rescaled(PROBLEM | AUDITED, "max_outage"), method=st.sampled_from(list(relay_opt.METHODS)))
    def check(body, method):
        if design := answer_or_refusal(client, "/design", body | {"method": method}, response_schemas.Design):
            verify(body, design, body["snr_target_db"])
            statuses.append(design.status)

    check()
    assert len(statuses) > seeded.max_examples / 2
    assert statuses.count("solved") >= 30


def test_max_snr(client):
    statuses = []

    @settings(seeded, max_examples=60)
    @given(body=rescaled(examples.MAX_SNR | AUDITED, "total_power_limit"))
    def check(body):
        if design := answer_or_refusal(client, "/design/max-snr", body, response_schemas.MaxSnrDesign):
            verify(body, design, design.snr_target_db)
            assert design.power is None or design.power <= body["total_power_limit"]
            statuses.append(design.status)

    check()
    assert len(statuses) > 30
    assert statuses.count("solved") >= 10


def test_outage(client):
    estimates = []

    @seeded
    @given(body=rescaled(examples.OUTAGE, "w"), estimator=st.sampled_from(["counting", "conditional"]))
    def check(body, estimator):
        body = body | {"monte_carlo": {"samples": 500, "estimator": estimator}}
        if outage := answer_or_refusal(client, "/outage", body, response_schemas.Outage):
            assert 0 <= outage.ci_low <= outage.estimate <= outage.ci_high <= 1
            estimates.append(outage.estimate)

    check()
    assert len(estimates) > seeded.max_examples / 2
    assert min(estimates) < 0.1 < 0.9 < max(estimates)
