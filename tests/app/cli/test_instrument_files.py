"""Files from instruments and captures that are easy to misread, and the flags that say how to read a file."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from relay_opt import InvalidInput, read_channels
from tests.app.cli.command import call

DATA = Path(__file__).parents[2] / "data" / "inputs" / "instruments"
F = np.load(DATA / "F.npy")
BASE, G = DATA / "base.json", DATA / "G.npy"
ONE_RELAY = ("--g", f"{G}[0, :1]", "--snr-target-db", 0)
ONE_RELAY_POWERS = [45.876411, 57.085240, 103.130824, 20.702859, 13.825181]
POWERS = [0.981037, 1.437797, 2.917498, 1.288130, 1.556014]


def powers(capsys, *flags):
    """0 for a row with no design."""
    _, out, err = call(capsys, "design", BASE, *flags)
    assert out, err
    return [json.loads(line).get("power") or 0 for line in out.splitlines()]


def two_port(tmp_path, head, order=(0, 1, 2, 3), tail="", remark=""):
    """S21 is F[:, 0]. `order` places S11, S21, S12 and S22."""
    rows = [[0.01, gain, 0.02, 0.03] for gain in F[:, 0]]
    lines = [f"{at + 1} " + " ".join(f"{row[k].real} {row[k].imag}" for k in order) for at, row in enumerate(rows)]
    (path := tmp_path / "own.s2p").write_text(f"{head}\n" + f"{remark}\n".join(lines) + f"\n{tail}\n")
    return f"{path}:S21"


V2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n"
COUNT = "[Number of Frequencies] 5\n"


@pytest.mark.parametrize("name", ["order_comment", "information", "options_reordered", "noise_at_last"])
def test_legal_touchstone_files(capsys, name):
    assert powers(capsys, "--f", DATA / f"{name}.s2p:S21", *ONE_RELAY) == pytest.approx(ONE_RELAY_POWERS, rel=1e-6)


@pytest.mark.parametrize(
    "parts",
    [
        {"head": f"{V2}[Two-Port Data Order] 21_12 ! was 12_21\n{COUNT}[Network Data]", "tail": "[End]"},
        {"head": "! # MHz S DB R 75\n# GHz S RI R 50 ! not MA", "remark": " ! Port Impedance 7 0 7 0"},
        {"head": "# R 50 ri"},
        {"head": "#\tRI\tS\tMHz\n# GHz S MA R 50"},
        {"head": f"{V2}[Two-Port Data Order] 12_21\n{COUNT}[Reference] 50\n75\n[Network Data]", "order": (0, 2, 1, 3)},
        {"head": f"{V2}[Begin Information]\n[Bench] 7\n1 2 3\n[End Information]\n{COUNT}[Network Data]"},
        {"head": "# GHz S RI", "tail": "1 0.7 0.64 69 0.38\n9 0.7 0.64 69 0.38"},
        {
            "head": f"{V2}{COUNT}[Number of Noise Frequencies] 1\n[Network Data]",
            "tail": "[Noise Data]\n9 1 1 1 1\n[End]",
        },
        {"head": f"{V2}{COUNT}[Mixed-Mode Order] S2 S1\n[Network Data]", "order": (3, 2, 1, 0)},
        {"head": f"{V2}{COUNT}[Matrix Format] Lower\n[Network Data]", "order": (0, 1, 3)},
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no .Two-Port Data Order")
def test_other_legal_touchstone_files(tmp_path, parts):
    assert read_channels(two_port(tmp_path, **parts))[:, 0] == pytest.approx(F[:, 0])


def test_one_port_rows_in_a_two_port_file_are_refused(capsys):
    code, out, err = call(capsys, "design", BASE, "--f", DATA / "one_port_inside.s2p:S21", *ONE_RELAY)
    assert (code, out, "2 ports" in err) == (2, "", True)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"head": "# GHz S RI", "order": (0, 1, 2, 3) * 4}, "2 ports"),
        ({"head": "# GHz S RI", "order": (0, 1)}, "2 ports"),
        ({"head": f"{V2}{COUNT}[Mixed-Mode Order] D1,2 C1,2\n[Network Data]"}, "Mixed-Mode"),
        ({"head": f"{V2}{COUNT}[Mixed-Mode Order] C2,1\nD2,1\n[Network Data]"}, "Mixed-Mode"),
    ],
)
def test_touchstone_rows_that_are_not_these_ports_are_refused(tmp_path, parts, cause):
    with pytest.raises(InvalidInput, match=cause):
        read_channels(two_port(tmp_path, **parts))


def test_a_value_outside_its_valid_range_is_missing(capsys):
    found = powers(capsys, "--f", DATA / "signed.nc:f", "--real-columns", "re-im", "--g", G)
    assert found == pytest.approx([POWERS[0], 0, *POWERS[2:]], rel=1e-6)


@pytest.mark.parametrize("container", ["netcdf", "hdf5"])
@pytest.mark.parametrize(
    ("value", "marks"),
    [(-90, {"valid_min": -50}), (90, {"valid_max": 50}), (77, {"missing_value": [66, 77]}), (7, {"_FillValue": 7})],
)
def test_each_mark_of_a_missing_value(tmp_path, container, value, marks):
    stored = np.array([[1, 2, 3], [4, value, 6], [-1, -2, -3]], np.int16)
    marks = {name: np.array(mark, np.int16) for name, mark in marks.items()}
    if container == "hdf5":
        with h5py.File(path := tmp_path / "f.h5", "w") as file:
            file.create_dataset("f", data=stored).attrs.update(marks)
    else:
        with netcdf_file(path := tmp_path / "f.nc", "w") as file:
            file.createDimension("frame", 3), file.createDimension("relay", 3)
            variable = file.createVariable("f", "h", ("frame", "relay"))
            variable[:] = stored
            for name, mark in marks.items():
                setattr(variable, name, mark)
    gains = read_channels(f"{path}:f", real_columns="gains", realisations="rows", allow_missing=True)
    assert np.isnan(gains).any(axis=1).tolist() == [False, True, False]
    assert gains[2] == pytest.approx([-1, -2, -3])


def test_rows_that_were_never_written_are_missing_or_named(capsys, tmp_path):
    _, out, err = call(capsys, "design", BASE, "--f", DATA / "unwritten.h5:f", "--g", G)
    answers = [json.loads(line) for line in out.splitlines()]
    assert [each["power"] for each in answers[:3]] == pytest.approx(POWERS[:3], rel=1e-6)
    assert [each["status"] for each in answers[3:]] == ["error"] * 2 or "2 realisations are all zeros" in err
    for name, layout, lost in (("rows", (1, 3), [1, 4]), ("pairs", (2, 3), [2, 3])):
        with h5py.File(path := tmp_path / f"{name}.h5", "w") as file:
            stored = file.create_dataset("f", F.shape, complex, chunks=layout)
            for row in set(range(5)) - set(lost):
                stored[row] = F[row]
        assert powers(capsys, "--f", f"{path}:f", "--g", G) == pytest.approx(
            [0 if row in lost else power for row, power in enumerate(POWERS)], rel=1e-6
        )


def test_a_column_obeys_realisations(capsys):
    flags = "--f", DATA / "column.npy", "--realisations", "rows", *ONE_RELAY
    assert powers(capsys, *flags) == pytest.approx(ONE_RELAY_POWERS, rel=1e-6)


@pytest.mark.parametrize("suffix", [".npy", ".csv"])
@pytest.mark.parametrize("shape", [(5, 1), (1, 5), (1, 1), (5, 3)])
@pytest.mark.parametrize("realisations", ["rows", "columns"])
def test_realisations_is_obeyed_for_every_shape(tmp_path, suffix, shape, realisations):
    stored, path = F.ravel()[: shape[0] * shape[1]].reshape(shape), tmp_path / f"f{suffix}"
    np.save(path, stored) if suffix == ".npy" else np.savetxt(path, stored, delimiter=",")
    read = np.atleast_2d(read_channels(path, realisations=realisations))
    assert read == pytest.approx(stored if realisations == "rows" else stored.T)


@pytest.mark.parametrize("stored", [F[0], F[0, 0], F[:1], F[:, :1]], ids=["vector", "number", "row", "column"])
@pytest.mark.parametrize("flags", [{"parts_axis": 0}, {"real_columns": "re-im"}, {"relays": 2}])
def test_a_flag_that_cannot_apply_is_refused(tmp_path, stored, flags):
    np.save(path := tmp_path / "f.npy", stored if "relays" in flags else stored.real)
    with pytest.raises(InvalidInput):
        read_channels(path, **flags)


def test_a_relay_that_is_all_nan_counts_as_dead(capsys, tmp_path):
    with np.load(DATA / "dropped_whole.npz") as file:
        f, g = file["f"][:400].copy(), file["g"][:400]
    f[:, 1] = np.nan
    np.savez(path := tmp_path / "dead.npz", f=f, g=g)
    np.savetxt(text := tmp_path / "dead.csv", f, delimiter=",")
    for source in (f"{path}:f", text):
        code, out, _ = call(capsys, "replay", BASE, "--f", source, "--g", f"{path}:g", "--delay", 1)
        assert (code, "f of relay 1" in json.loads(out)["message"]) == (0, True)


def test_a_band_takes_its_direct_path_from_a_file(capsys, tmp_path):
    direct = 0.05 * F[:, 0]
    np.save(tmp_path / "direct.npy", direct)
    (tmp_path / "band.json").write_text(json.dumps(json.loads(BASE.read_text()) | {"direct": list(map(str, direct))}))
    flags = "--f", DATA / "F.npy", "--g", G, "--band", "--snr-target-db", 0
    from_request = json.loads(call(capsys, "design", tmp_path / "band.json", *flags)[1])["power"]
    assert powers(capsys, *flags, "--direct", tmp_path / "direct.npy") == [from_request] != powers(capsys, *flags)


@pytest.mark.parametrize("name", ["wifi_zeros", "wifi_spikes"])
def test_guard_subcarriers_are_named_and_can_be_left_out(capsys, tmp_path, name):
    flags = "--f", DATA / f"{name}.npz:f", "--g", DATA / f"{name}.npz:g", "--band", "--g-convention", "transpose"
    message = json.loads(call(capsys, "design", BASE, *flags)[1])["message"]
    assert "subcarriers 0-5,32,59-63 " in message
    assert 'used_subcarriers: "6-31,33-58"' in message
    flags += ("--used-subcarriers", "6-31,33-58")
    assert powers(capsys, *flags) == pytest.approx([26.790822], rel=1e-5)
    assert call(capsys, "design", BASE, *flags, "--samples", 100, "--out", tmp_path / "out.npz")[0] == 0
    with np.load(tmp_path / "out.npz") as file:
        assert np.flatnonzero(np.isnan(file["subcarrier_outage"][0])).tolist() == [*range(6), 32, *range(59, 64)]


STAMPS = {
    "t_ms": str,
    "Time (s)": lambda ms: f"{ms / 1000 + 0.0002 * np.sin(ms):.6f}",
    "timestamp": lambda ms: str(1_700_000_000_000_000 + 1000 * ms),
    "frame": str,
    "T_MS": lambda ms: f"{ms} ms",
    "datetime": lambda ms: str(np.datetime64("2026-01-31T23:59:59.000") + np.timedelta64(ms, "ms")),
}


@pytest.mark.parametrize("heading", STAMPS)
def test_a_time_column_shows_the_frames_that_were_dropped(capsys, tmp_path, heading):
    for hop in "fg":
        text = (DATA / f"dropped_{hop}.csv").read_text().replace("t_ms", heading)
        (tmp_path / f"{hop}.csv").write_text(re.sub(r"(?m)^\d+", lambda time: STAMPS[heading](int(time[0])), text))
    whole = DATA / "dropped_whole.npz"
    for command in (["calibrate", DATA / "link.json"], ["replay", BASE]):
        found, right = (
            call(capsys, *command, "--f", f, "--g", g, "--delay", 2)[:2]
            for f, g in ((tmp_path / "f.csv", tmp_path / "g.csv"), (f"{whole}:f", f"{whole}:g"))
        )
        assert found == right
        assert found[0] == 0
