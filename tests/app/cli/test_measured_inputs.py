"""Files as instruments and testbeds write them, through the command. F.npy and G.npy are the clean channels."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import relay_opt
from tests.app.cli.command import call

FOLDER = Path(__file__).parents[2] / "data" / "inputs" / "measured"
F, G = np.load(FOLDER / "F.npy"), np.load(FOLDER / "G.npy")
POWERS = [0.981037, 1.437797, 2.917498, 1.288130, 1.556014]
NAMES = ["roof", "mast", "wall"]


@pytest.fixture
def design(capsys, monkeypatch):
    monkeypatch.chdir(FOLDER)

    def design(arguments):
        code, output, errors = call(capsys, "design", "base.json", *shlex.split(arguments))
        return code, [json.loads(line) for line in output.splitlines()], errors

    return design


def powers(answers):
    return pytest.approx([answer.get("power") for answer in answers], abs=2e-6)


@pytest.mark.parametrize(
    "arguments",
    [
        "relay_first.nc:f --g relay_first.nc:g",
        *(f"{name}.nc:f --g G.npy --real-columns re-im" for name in ("packed", "classic")),
        *(f"{name} --g G.npy" for name in ("split_parts.nc:f", "virtual.h5:f", "'source_to_relays.s4p:S[:, 1:, 0]'")),
    ],
)
def test_the_clean_powers(design, arguments):
    assert powers(design(f"--f {arguments}")[1]) == POWERS


def test_a_fill_value_fails_its_frame_alone(design):
    code, answers, _ = design("--f missing.nc:f --g G.npy --real-columns re-im")
    assert (code, powers(answers)) == (2, [POWERS[0], None, *POWERS[2:]])
    assert "is missing" in json.dumps(answers[1])


@pytest.mark.parametrize("source", ["sweep.csv", "analyser.csv", "one_port.s1p"])
@pytest.mark.parametrize("flags", ["", "--realisations rows", "--relay-axis 1"])
def test_frequencies_are_realisations(design, source, flags):
    np.testing.assert_array_equal(relay_opt.read_channels(source), F[:3, :1], strict=True)
    code, answers, errors = design(f"--f {source} --g 'G.npy[0]' {flags}")
    assert (code, answers, f"{source} is 3 by 1" in errors) == (2, [], True)


def test_a_quoted_line_break(design):
    assert powers(design("--f line_break.csv:f --g 'G.npy[0]'")[1]) == POWERS[:1]


def test_parts_on_the_first_axis(design):
    hops = "--f parts_first.npy --g 'G.npy[:, :2]' --real-columns re-im"
    _, answers, errors = design(f"{hops} --parts-axis 0")
    clean = design("--f 'F.npy[:, :2]' --g 'G.npy[:, :2]'")[1]
    assert ([answer["w"] for answer in answers], "--parts-axis" in errors) == ([answer["w"] for answer in clean], False)
    assert "pass --parts-axis" in design(hops)[2]


def test_integer_samples():
    assert relay_opt.read_channels(FOLDER / "samples.sc16").tolist() == [(64 * F[0]).tolist()]


def labelled(path, gains, **coordinates):
    parts = {"h_re": (tuple(coordinates), gains.real), "h_im": (tuple(coordinates), gains.imag)}
    xr.Dataset(parts, coordinates).to_netcdf(path, engine="scipy")
    return path


def test_two_files_are_matched_by_their_labels(design, tmp_path):
    f = labelled(tmp_path / "f.nc", F, time=range(5), relay=NAMES)
    g = G.copy()
    g[1, 0] = np.nan
    g = labelled(tmp_path / "g.nc", g[::-1, [1, 2, 0]].T, relay=[*NAMES[1:], NAMES[0]], time=range(4, -1, -1))
    _, answers, errors = design(f"--f {f} --g {g}")
    assert (powers(answers), errors.count("put in the order of --f")) == ([POWERS[0], None, *POWERS[2:]], 2)
    text = tmp_path / "g.csv"
    text.write_text("relay,g\n" + "".join(f"{NAMES[at]},{G[0, at]}\n" for at in (2, 0, 1)))
    assert powers(design(f"--f '{f}:h[0]' --g {text}")[1]) == POWERS[:1]
    text.write_text(text.read_text().replace("wall", "tower"))
    code, _, errors = design(f"--f '{f}:h[0]' --g {text}")
    assert (code, "'tower'" in errors, "'wall'" in errors) == (2, True, True)


def test_a_covariance_is_matched_by_its_labels(design, tmp_path):
    root = np.array([[1, 0, 0], [2j, 1, 0], [1, 3 - 1j, 2]]) / 50
    covariance, names = root @ root.conj().T, np.array(NAMES)
    np.save(tmp_path / "c.npy", covariance)
    rows, columns = [2, 0, 1], [1, 0, 2]
    labelled(tmp_path / "c.nc", covariance[rows][:, columns], relay=names[rows], other=names[columns])
    hops = f"--f {labelled(tmp_path / 'f.nc', F[0], relay=NAMES)} --g 'G.npy[0]' --f-error-cov"
    (plain,), (matched,) = (design(f"{hops} {tmp_path / name}")[1] for name in ("c.npy", "c.nc"))
    assert (plain["status"], plain["w"]) == ("solved", matched["w"])
