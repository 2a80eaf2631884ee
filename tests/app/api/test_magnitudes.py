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
# Most of the full range is refused at once, so the accepted part is drawn as often again.
FACTORS = (st.integers(-300, 300) | st.integers(-60, 60) | st.integers(-28, 28)).map(lambda power: 10.0**power)

seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)


def times(value, factor):
    return [times(item, factor) for item in value] if isinstance(value, list) else value * factor


def rescaled(body, *more):
    factors = st.dictionaries(st.sampled_from([*SCALED, *more]), FACTORS, min_size=1, max_size=4)
    return factors.map(lambda chosen: body | {name: times(body[name], by) for name, by in chosen.items()})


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


AUDITED = {"monte_carlo": {"samples": 500}}


@seeded
@given(body=rescaled(PROBLEM | AUDITED, "max_outage"), method=st.sampled_from(list(relay_opt.METHODS)))
def test_design(server, body, method):
    if design := answer_or_refusal(server.client, "/design", body | {"method": method}, response_schemas.Design):
        verify(body, design, body["snr_target_db"])


@settings(seeded, max_examples=60)
@given(body=rescaled(examples.MAX_SNR | AUDITED, "total_power_limit"))
def test_max_snr(server, body):
    if design := answer_or_refusal(server.client, "/design/max-snr", body, response_schemas.MaxSnrDesign):
        verify(body, design, design.snr_target_db)
        assert design.power is None or design.power <= body["total_power_limit"]


@seeded
@given(body=rescaled(examples.OUTAGE, "w"), estimator=st.sampled_from(["counting", "conditional"]))
def test_outage(server, body, estimator):
    body = body | {"monte_carlo": {"samples": 500, "estimator": estimator}}
    if outage := answer_or_refusal(server.client, "/outage", body, response_schemas.Outage):
        assert 0 <= outage.ci_low <= outage.estimate <= outage.ci_high <= 1
