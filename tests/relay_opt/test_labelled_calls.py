"""Labels, parts and repairs in the calls that are built on `Problem`."""

import numpy as np
import pytest
import xarray as xr

from relay_opt import design
from relay_opt.recordings.calibration import calibrate
from relay_opt.recordings.replaying import replay
from tests.relay_opt.test_labelled import BASE, NAMES, RANK_ONE, F, G, by_time, problem


def test_a_replay_matches_its_recordings():
    plain, named = (replay(**BASE, f=f, g=g, delay=1) for f, g in ((F, G), (by_time(F).T, by_time(G)[::-1, ::-1])))
    np.testing.assert_array_equal(named.snr_db, plain.snr_db)
    assert np.isfinite(plain.snr_db).any()


def test_a_calibration_matches_its_recordings():
    f, g = 1 + 0.02 * np.random.default_rng(0).normal(size=(2, 120, 6)).view(complex) * [1, 2, 3]
    link = {name: value for name, value in BASE.items() if "error" not in name} | {"delay": 1}
    named_f, named_g = (xr.DataArray(each, {"frame": range(120), "relay": NAMES}) for each in (f, g))
    plain, named = calibrate(**link, f=f, g=g), calibrate(**link, f=named_f, g=named_g.sortby("relay").T)
    np.testing.assert_allclose(named.fields["g_error_var"], plain.fields["g_error_var"])


def test_a_band_in_two_parts():
    np.testing.assert_array_equal(problem(subcarriers=5, f=(F.real, F.imag), g=G).f, F)


def test_the_message_tells_of_a_repaired_covariance():
    with pytest.warns(UserWarning, match="rounding"):
        assert "f_error_cov is indefinite" in design(problem(f_error_var=None, f_error_cov=RANK_ONE.round(6))).message
