"""Arrays as other libraries hand them over: with labels, with masks, in two parts, or rounded by printing."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from relay_opt import InvalidInput, Problem, Receiver, design, design_many

FOLDER = Path(__file__).parents[1] / "data" / "inputs" / "measured"
BASE = json.loads((FOLDER / "base.json").read_text())
F, G = np.load(FOLDER / "F.npy"), np.load(FOLDER / "G.npy")
POWERS = [0.981037, 1.437797, 2.917498, 1.288130, 1.556014]
NAMES = ["roof", "mast", "wall"]
EACH = np.array([1e-3, 2e-3, 4e-3])
STEERING = np.exp(1j * np.array([0.3, 1.1, 2.9]))
RANK_ONE = 0.002 * np.outer(STEERING, STEERING.conj())


def problem(**fields):
    return Problem(**BASE | {"f": F[0], "g": G[0]} | fields)


def series(values, names=NAMES):
    return pd.Series(values, names)


def by_relay(values):
    return xr.DataArray(values, {"relay": NAMES})


def by_time(values):
    return xr.DataArray(values, {"time": np.arange(5) / 10, "relay": NAMES})


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (series(F[0]), series(G[0]).sort_index()),
        (by_relay(F[0]), by_relay(G[0]).sortby("relay")),
        (by_time(F)[:1], series(G[0])[::-1].to_frame()),
        (pd.Series(F[0]), pd.Series(G[0])[::-1]),
        (series(F[0], ["f1", "f2", "f3"]), series(G[0], ["g1", "g2", "g3"])[::-1]),
        (series(F[0]), pd.DataFrame({"re": G[0].real, "im": G[0].imag}, NAMES)[::-1]),
        (series(F[0]), {"re": series(G[0].real)[::-1], "im": series(G[0].imag).sort_index()}),
        (series(F[0]), (series(G[0].real)[::-1], series(G[0].imag))),
        (series(F[0]), xr.DataArray([G[0].real, G[0].imag], {"part": ["re", "im"], "relay": NAMES})),
        # Nothing to match, so by position
        (series(F[0]), G[0]),
        (series(F[0]), pd.Series(G[0])),
        (pd.Series(F[0]), pd.Series(G[0], [3, 4, 7])),
    ],
)
def test_labels_pair_the_relays(f, g):
    assert design(problem(f=f, g=g)).power == pytest.approx(POWERS[0], abs=1e-6)


def test_every_field_of_a_relay_follows_the_first_channel():
    matrix, states = RANK_ONE + np.diag(EACH), np.outer(EACH, [1, 1j])
    read = problem(
        f=series(F[0]),
        g=None,
        receivers=[
            Receiver(g=series(G[0])[::-1]),
            {"g": by_relay(G[1]).sortby("relay"), "g_ageing": series(EACH)[::-1]},
        ],
        f_error_var=None,
        f_error_cov=pd.DataFrame(matrix, NAMES, NAMES).iloc[[2, 0, 1], [1, 0, 2]],
        relay_noise_var=series(EACH).sort_index(),
        g_error_var=[0.002] * 3,
        relay_states=xr.DataArray(states.T, {"state": [0, 1], "relay": NAMES}).sortby("relay"),
    )
    first, second = read.receivers
    for found, expected in zip(
        (first.g, second.g, second.g_ageing, read.f_error_cov, read.relay_noise_var, read.relay_states),
        (G[0], G[1], EACH, matrix, EACH, states),
        strict=True,
    ):
        np.testing.assert_array_equal(found, expected)


def test_a_band_is_matched_by_subcarrier():
    f, g = (by_time(each).rename(time="subcarrier") for each in (F, G))
    read = problem(subcarriers=5, f=f.T, g=g[::-1, ::-1], direct=g[::-1, 0], g_error_var=g[::-1, 1].real ** 2)
    variances = G[:, 1].real ** 2
    for found, expected in ((read.f, F), (read.g, G), (read.direct, G[:, :1]), (read.g_error_var[:, 2], variances)):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"g": series(G[0], ["roof", "mast", "tower"])}, "g: .*'tower'.* f has .*'wall'"),
        ({"g": series(G[0], list("abc"))}, "g: .*'a'.*to_numpy"),
        ({"g": series(G[0], ["mast", "mast", "roof"])}, "each once"),
        ({"g": series(G[0])[::-1], "g_error_var": EACH}, "g_error_var: has no labels, while f and g"),
        ({"g": series(G[0])[::-1], "f_error_var": None, "f_error_cov": np.diag(EACH)}, "f_error_cov: has no labels"),
        ({"g": series(G[0])[::-1], "g_ageing": xr.DataArray(EACH, dims="relay")}, "g_ageing: has no labels"),
        ({"g": by_time(G)[:3, 0]}, "g: cannot have an axis of 3 for 'time'"),
        ({"g": xr.DataArray(np.ones((3, 2)), {"relay": NAMES, "part": ["im", "re"]})}, "may or may not hold"),
        ({"g": None, "receivers": [{"g": series(G[0], list("abc"))}]}, r"receivers\[0\]\.g: has the labels"),
    ],
)
def test_labels_that_cannot_be_matched(fields, cause):
    with pytest.raises(InvalidInput, match=cause):
        problem(f=series(F[0]), **fields)


@pytest.mark.parametrize(
    "fields",
    [
        {"f": by_time(F).T, "g": by_time(G)[::-1, ::-1]},
        {"f": by_time(F), "g": by_time(G).to_pandas().T.sort_index()},
        {"f": xr.DataArray(F, dims=("shot", "rx")), "g": xr.DataArray(G.T, dims=("rx", "shot"))},
        {"f": pd.DataFrame(F, columns=NAMES), "g": pd.DataFrame(G, columns=NAMES).iloc[::-1, ::-1]},
        {"f": [series(row) for row in F], "g": [series(row).sample(3, random_state=at) for at, row in enumerate(G)]},
        {"f": (F.real, F.imag), "g": (by_time(G.real).T, by_time(G.imag))},
    ],
)
def test_rows_are_matched_too(fields):
    assert design_many(**BASE | fields).power == pytest.approx(POWERS, abs=1e-6)


def test_an_axis_is_known_by_its_name_even_if_its_length_would_fit_another():
    f, g = by_time(F)[:3], by_time(G)[:3]
    variances, targets = xr.DataArray(EACH, {"time": f.time}), xr.DataArray([5.0, 6, 7], {"time": f.time})
    named = design_many(**BASE | {"f": f, "g": g.T, "f_error_var": variances, "snr_target_db": targets[::-1]})
    plain = design_many(**BASE | {"f": F[:3], "g": G[:3], "f_error_var": EACH[:, None], "snr_target_db": [5, 6, 7]})
    np.testing.assert_array_equal(named.power, plain.power)
    for fields, cause in (
        ({"source_power": by_relay(EACH)}, "cannot have an axis of 3 for 'relay'"),
        ({"g": xr.DataArray(G[:3], dims=("frequency", "relay"))}, "'frequency' where f has 'time'"),
        ({"g": by_time(G)[1:4]}, r"labels \[0\.1, 0\.2, 0\.3\]"),
        ({"g": g[::-1], "source_power": [1, 2, 3]}, "source_power: has no labels"),
    ):
        with pytest.raises(InvalidInput, match=cause):
            design_many(**BASE | {"f": f, "g": g} | fields)


@pytest.mark.parametrize("relays", [1, 3])
def test_a_tuple_of_two_arrays_is_the_two_parts(relays):
    f, matrix = F[0, :relays], RANK_ONE[:relays, :relays]
    with warnings.catch_warnings(action="error"):
        read = problem(
            f=(f.real, f.imag),
            g=(f.real[None, :, None], f.imag[None, :, None]),
            f_error_var=None,
            f_error_cov=(matrix.real, matrix.imag),
        )
    assert (read.f.tolist(), read.g.tolist(), read.f_error_cov.tolist()) == (f.tolist(), f.tolist(), matrix.tolist())
    with pytest.raises(InvalidInput, match="use design_many"):
        problem(f=(F.real, F.imag))


def test_with_two_relays_it_stays_two_pairs_and_warns():
    f, g = F[0, :2], G[0, :2]
    with pytest.warns(UserWarning, match=r"write ([fg])\[0\] \+ 1j \* \1\[1\]") as caught:
        read = problem(f=(f.real, f.imag), g=(g.real, g.imag))
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert (design(read).power, design(problem(f=f, g=g)).power) == pytest.approx((1.462192, 1.401995), abs=1e-6)


def test_a_direct_path_in_two_parts():
    parts, whole = (
        design_many(**BASE, f=F, g=G, direct=each) for each in ((F[:, 0].real / 9, F[:, 0].imag / 9), F[:, 0] / 9)
    )
    np.testing.assert_allclose(parts.power, whole.power)


def test_a_mask_survives_inside_a_list():
    rows = [np.ma.array(row, mask=[False, at == 1, False]) for at, row in enumerate(F[:2])]
    variances = [np.ma.array([0.002] * 3, mask=row.mask) for row in rows]
    for fields in (
        {"f": rows},
        {"f": [tuple(rows)]},
        {"f": [list(row) for row in rows]},
        {"f": {"re": [row.real for row in rows], "im": F[:2].imag}},
        {"f": F[:2], "f_error_var": variances},
    ):
        designs = design_many(**BASE | fields, g=G[:2])
        assert designs.status.ravel().tolist() == ["solved", "error"]
        assert designs.power.flat[0] == pytest.approx(POWERS[0], abs=1e-6)


def test_a_covariance_that_printing_made_indefinite():
    exact = design(problem(f_error_var=None, f_error_cov=RANK_ONE)).power
    with pytest.warns(UserWarning, match="f_error_cov: is indefinite, but only by the rounding"):
        power = design(problem(f_error_var=None, f_error_cov=RANK_ONE.round(6))).power
    assert exact <= power == pytest.approx(0.98555, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*only by the rounding")
@pytest.mark.parametrize("form", [".6f", ".4f", ".3e", ".5g"])
def test_the_repair_covers_the_matrix_that_was_printed(form):
    rng, repaired = np.random.default_rng(0), 0
    for _ in range(40):
        relays = rng.integers(3, 9)
        root = rng.normal(size=(relays, 4)).view(complex) * 10 ** rng.uniform(-1.5, -0.5, (relays, 1))
        true = root @ root.conj().T
        printed = np.array([float(format(part, form)) for part in true.view(float).flat]).view(complex)
        ones = np.ones(relays)
        error = problem(f=ones, g=ones, f_error_var=None, f_error_cov=printed.reshape(relays, relays)).f_error
        if error.note:
            repaired += 1
            excess = np.linalg.eigvalsh(error.root @ error.root.conj().T - true)
            assert -1e-15 <= excess[0] <= excess[-1] < 0.1 * abs(true).max()
    assert repaired >= 15


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 2, 0], [2, 1, 0], [0, 0, 1]],
        [[1, 1.1, 0], [1.1, 1, 0], [0, 0, 1]],
        np.diag([0.00123, 0.00245, -0.00001]),
        (RANK_ONE - 2e-5 * np.eye(3)).round(6),
        RANK_ONE - 1e-7 * np.eye(3),
    ],
)
def test_a_covariance_that_is_indefinite_beyond_its_digits_is_refused(matrix):
    with pytest.raises(InvalidInput, match="must be positive semidefinite"):
        problem(f_error_var=None, f_error_cov=matrix)
