"""`relay-opt downlink`, on a ray-traced street in watts and on small files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

from relay_opt import Downlink, design_downlink
from tests.app.cli.command import call
from tests.relay_opt.downlink_model import misses, repeaters, surface

STREET = Path(__file__).parents[2] / "data" / "street_canyon.npz"
IN_WATTS = {"f_error_var": 1e-11, "g_error_var": 5e-11, "direct_error_var": 5e-15, "receiver_noise_var": 6e-15}
IN_WATTS |= {"g_convention": "transpose", "snr_target_db": 10, "max_outage": 0.01}


def flags(fields):
    return [text for name, value in fields.items() for text in ("--" + name.replace("_", "-"), value)]


@pytest.mark.parametrize(
    ("prefix", "own"),
    [
        ("", {"relay_noise_var": 6e-15, "relay_gain_limit": 1000}),
        ("surface_", {"relay_noise_var": 0, "relay_gains": 1, "phase_bits": 2}),
    ],
)
def test_the_street_is_served_from_its_file(capsys, tmp_path, prefix, own):
    names = {"f": f"{prefix}f", "g": f"{prefix}g", "direct": "direct"}
    files = {flag: f"{STREET}:{name}[5]" for flag, name in names.items()}
    assert call(capsys, "downlink", *flags(files | IN_WATTS | own), "--out", tmp_path / "x.npz") == (0, "", "")
    saved, (f, g, direct) = np.load(tmp_path / "x.npz"), (np.load(STREET)[name][5] for name in names.values())
    fields = IN_WATTS | own | {"f": f, "receivers": [{"g": g[at], "direct": direct[at]} for at in (0, 1)]}
    assert saved["precoder"].shape == (4, 2)
    for at in (0, 1):
        assert 80 < misses(fields, at, saved["w"][0], saved["precoder"], np.random.default_rng(at), 20_000) < 250
    if prefix:
        assert saved["w"] == pytest.approx(1j ** saved["phase_index"])


def test_square_and_labelled_files_keep_their_meaning(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fields, relays = repeaters(np.random.default_rng(0), 3, 3, 3, target_db=0), np.array([10, 20, 30])
    f, listed = fields.pop("f"), fields.pop("receivers")
    g, direct = (np.array([each[name] for each in listed]) for name in ("g", "direct"))
    np.savez("plain.npz", f=f, g=g, direct=direct)
    hops = {"f": (("antenna", "relay"), f.T, relays), "g": (("relay", "receiver"), g.T[::-1], relays[::-1])}
    for name, (axes, gains, labels) in hops.items():
        parts = {f"{name}_re": (axes, gains.real), f"{name}_im": (axes, gains.imag)}
        xr.Dataset(parts, {"relay": labels}).to_netcdf(f"{name}.nc")
    Path("r.json").write_text(json.dumps(fields | {"receivers": [{}, {"snr_target_db": 3}, {}]}))
    listed[1]["snr_target_db"] = 3
    expected = design_downlink(Downlink(f=f, receivers=listed, **fields))
    by_receiver = [text for at in range(3) for text in ("--g", f"plain.npz:g[{at}]")]
    for files in (["--f", "plain.npz:f", *by_receiver], ["--f", "f.nc:f", "--g", "g.nc:g"]):
        code, out, err = call(capsys, "downlink", "r.json", *files, "--direct", "plain.npz:direct")
        assert code == 0, err
        assert np.array(json.loads(out)["precoder"]) @ [1, 1j] == pytest.approx(expected.precoder)


def test_cascaded_files_and_each_kind_of_out(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cascaded = np.array([each["cascaded"] for each in surface(np.random.default_rng(0), 3, 5)["receivers"]])
    np.save("c.npy", cascaded)
    fields = {
        "cascaded_error_var": 1e-16,
        "receiver_noise_var": 1e-11,
        "relay_gains": 1,
        "snr_target": 2,
        "max_outage": 0.1,
    }
    command = ["downlink", "--cascaded", "c.npy[0]", "--cascaded", "c.npy[1]", *flags(fields)]
    expected = design_downlink(Downlink(receivers=[{"cascaded": each} for each in cascaded], **fields)).precoder
    assert [call(capsys, *command, "--out", f"x.{kind}")[0] for kind in ("mat", "csv", "jsonl")] == [0] * 3
    assert loadmat("x.mat")["precoder"] == pytest.approx(expected)
    assert pd.read_csv("x.csv")["precoder3_1_im"][0] == pytest.approx(expected[2, 0].imag)
    assert json.loads(Path("x.jsonl").read_text())["precoder"][2][0][1] == pytest.approx(expected[2, 0].imag)
    assert call(capsys, *command, "--source-power-limit", 1e-9, "--out", "x.mat")[0] == 1
    assert np.isnan(loadmat("x.mat")["precoder"]).all()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--direct", "s.npz:direct"], "pick the channels with a slice"),
        (["--direct", "s.npz:direct[0, 0]"], "--direct gives 1 receivers, but there are 2"),
        (["--direct", "s.npz:g[0]"], "there are 4 antennas; give one gain for each (see --direct)"),
        (["--out", "s.npz"], "is also an input"),
        (["--direct-error-var", 0, "--method", "m4"], "no other designs a downlink (see --method)"),
    ],
)
def test_bad_input_names_its_flag(capsys, tmp_path, monkeypatch, more, words):
    monkeypatch.chdir(tmp_path)
    Path("s.npz").write_bytes(STREET.read_bytes())
    fields = IN_WATTS | {"f": "s.npz:f[0]", "g": "s.npz:g[0]", "relay_noise_var": 0, "relay_gains": 1}
    code, out, err = call(capsys, "downlink", *flags(fields), *more)
    assert (code, out) == (2, "")
    assert words in err
