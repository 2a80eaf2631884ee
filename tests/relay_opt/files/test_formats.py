"""Formats that describe themselves, each written by its own library."""

import inspect
import pickle
import sys

import h5netcdf
import h5py
import numpy as np
import pytest
import skrf
import xarray as xr
from scipy.io import netcdf_file, savemat, wavfile

from relay_opt.files.channels import load_channels, load_matrix
from relay_opt.files.grid import BadFile, Hints
from tests.relay_opt.files.test_channels import Trap

H = np.random.default_rng(0).integers(-99, 99, (4, 6)).astype(float).view(complex) / 64
PARTS = np.dstack([H.real, H.imag])
PAIRED = {"real_columns": "re-im"}


def read(source, **hints):
    return load_channels(str(source), Hints(**hints))


def netcdf(path, axes, values, coordinates=None, engine="h5netcdf", **encoding):
    xr.Dataset({"h": (axes.split(), values)}, coordinates).to_netcdf(path, engine=engine, encoding={"h": encoding})
    return path


@pytest.mark.parametrize(
    ("axes", "values", "coordinates", "hints"),
    [
        ("relay time", H.T, {"time": np.arange(4).astype("datetime64[s]")}, {}),
        ("antenna frequency", H.T, None, {}),
        ("frame Relays subcarrier", H.reshape(2, 2, 3).swapaxes(1, 2), None, {}),
        ("complex relay time", PARTS.T, None, {}),
        ("time part relay", PARTS[..., ::-1].swapaxes(1, 2), {"part": ["imag", "real"]}, {}),
        ("x relay time", PARTS.T, None, PAIRED),
        ("time column", H.view(float), None, PAIRED),
        ("a b", H, None, {}),
    ],
)
def test_named_axes_place_the_numbers(tmp_path, axes, values, coordinates, hints):
    channels = read(netcdf(tmp_path / "h.nc", axes, values, coordinates), **hints)
    assert (channels.gains.tolist(), channels.notes) == (H.tolist(), [])


def test_names_follow_a_slice(tmp_path):
    path = netcdf(tmp_path / "h.nc", "relay time", H.T, {"relay": ["a", "b", "c"]})
    for subscript, expected in {"[:, :3]": H[:3], "[1]": H[:, 1:2], "[:, 2]": H[2:3], "(2:3,1:2)": H[:2, 1:]}.items():
        assert read(f"{path}:h{subscript}").gains.tolist() == expected.tolist(), subscript
    assert read(f"{path}:h[[2, 0]]").relay_labels.tolist() == ["c", "a"]


@pytest.mark.parametrize(
    ("axes", "values", "coordinates", "hints", "cause"),
    [
        ("relay time", H.T, None, {"realisations": "rows"}, "leave out --realisations rows"),
        ("relay time", H.T, None, {"relay_axis": 1}, "leave out --relay-axis 1"),
        ("time relay", H.real[:, :2], None, PAIRED, "none holds parts"),
        ("time relay", H.real[:, :2], None, {"parts_axis": 1}, "calls that axis 'relay'"),
        ("time relay x", PARTS, None, {}, "--real-columns re-im"),
        ("time relay x", PARTS, {"x": ["mag", "phase"]}, PAIRED, "'mag', 'phase' along its axis"),
        ("time tx rx", H.reshape(2, 2, 3), None, {}, "several may hold the relays"),
    ],
)
def test_or_they_are_the_reason_for_a_refusal(tmp_path, axes, values, coordinates, hints, cause):
    with pytest.raises(BadFile, match=cause):
        read(netcdf(tmp_path / "h.nc", axes, values, coordinates), **hints)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("h.nc", {"dtype": "i2", "scale_factor": 1 / 64, "add_offset": 2.0, "_FillValue": -32768, "zlib": True}),
        ("h.nc", {"engine": "scipy", "dtype": "f4", "_FillValue": 1e20}),
        ("h.dat", {"engine": "scipy", "_FillValue": None, "missing_value": -9.0}),
        ("h.h5", {"_FillValue": -999.0}),
    ],
)
def test_packed_and_missing_values(tmp_path, name, encoding):
    parts = PARTS.copy()
    parts[2, 1, 1] = np.nan
    channels = read(netcdf(tmp_path / name, "time relay ri", parts, **encoding))
    assert channels.gains[[0, 1, 3]].tolist() == H[[0, 1, 3]].tolist()
    assert [(row, "[2, 1, 1] is missing" in cause) for row, cause in channels.faults.items()] == [(2, True)]


def test_values_that_were_never_written_or_are_out_of_range(tmp_path):
    with netcdf_file(tmp_path / "h.nc", "w") as file:
        file.createDimension("time", 3)
        file.createDimension("relay", 3)
        variable = file.createVariable("h", "i2", ("time", "relay"))
        variable[:] = [[1, -32767, 3], [4, 5, 6], [7, 8, 101]]
        variable.scale_factor, variable.valid_max = 0.5, np.int16(100)
    channels = read(tmp_path / "h.nc")
    assert (channels.gains[1].tolist(), list(channels.faults)) == ([2, 2.5, 3], [0, 2])


def test_groups_and_units(tmp_path):
    with h5netcdf.File(tmp_path / "h.nc", "w") as file:
        file.dimensions = {"relay": 3, "time": 4}
        file.create_variable("relay", ("relay",), data=[7, 5, 6])
        file.create_variable("day/run/h", ("relay", "time"), data=H.T).attrs["scale_factor"] = 2
        file.create_variable("level", ("relay", "time"), data=H.real.T).attrs["units"] = "dB"
    channels = read(f"{tmp_path / 'h.nc'}:day/run/h")
    assert (channels.gains.tolist(), channels.notes) == (
        (2 * H).tolist(),
        ["the relays were kept in the file's order, [7, 5, 6]"],
    )
    with pytest.raises(BadFile, match="in dB"):
        read(f"{tmp_path / 'h.nc'}:level")


def test_plain_hdf5_has_names_and_fill_values_too(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        data = file.create_dataset("h", (3, 4), complex, fillvalue=-1 + 0j)
        data[:, :3] = H.T[:, :3]
        data.dims[0].label = "relay"
    channels = read(tmp_path / "h.h5")
    assert (channels.gains[:3].tolist(), list(channels.faults)) == (H[:3].tolist(), [3])


def test_a_variable_in_two_parts(tmp_path):
    np.savez(tmp_path / "h.npz", h_re=H.real, h_im=H.imag, g_re=H.real, g_im=H.imag.T)
    savemat(tmp_path / "h.mat", {"lab": {"H_Real": H.real, "H_Imag": H.imag}})
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["h_I"], file["h_Q"] = np.int16(64 * H.real), np.int16(64 * H.imag)
    for source, expected in {"h.npz:h[2:]": H[2:], "h.mat:lab.H": H, "h.mat": H, "h.h5": 64 * H}.items():
        assert read(tmp_path / source).gains.tolist() == expected.tolist(), source
    assert read(tmp_path / "h.npz:h_re").gains.tolist() == H.real.tolist()
    with pytest.raises(BadFile, match="shapes, axes or units differ"):
        read(tmp_path / "h.npz:g")


@pytest.mark.parametrize("at", range(3))
def test_parts_on_any_axis(tmp_path, at):
    np.save(tmp_path / "h.npy", np.moveaxis(PARTS[:2, :2], 2, at))
    for hints in (
        {"parts_axis": at, "realisations": "rows"},
        {"parts_axis": at - 3, "relay_axis": 1 if at == 2 else 2},
    ):
        assert read(tmp_path / "h.npy", **hints).gains.tolist() == H[:2, :2].tolist()
    assert load_matrix(str(tmp_path / "h.npy"), Hints(parts_axis=at)).gains.tolist() == H[:2, :2].tolist()
    assert "--parts-axis" in read(tmp_path / "h.npy", realisations="rows", **PAIRED).notes[0]
    with pytest.raises(BadFile, match="must be another"):
        read(tmp_path / "h.npy", parts_axis=at, relay_axis=at)
    with pytest.raises(BadFile, match="not an axis of length 2"):
        read(tmp_path / "h.npy", parts_axis=3)


@pytest.mark.parametrize(("suffix", "kind"), [(".sc16", "<i2"), (".CS16", "<i2"), (".sc8", "i1")])
def test_integer_samples(tmp_path, suffix, kind):
    path = tmp_path / f"h{suffix}"
    (64 * PARTS).astype(kind).tofile(path)
    assert read(path, relays=3).gains.tolist() == (64 * H).tolist()
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(BadFile, match="cut short or not interleaved int"):
        read(path)


def virtual(folder, places, name="h.h5"):
    layout = h5py.VirtualLayout(H.shape, complex)
    for at, place in enumerate(places):
        with h5py.File(folder / f"part{at}.h5", "w") as file:
            file["h"] = H[place]
        layout[place] = h5py.VirtualSource(f"part{at}.h5", "h", H[place].shape)
    with h5py.File(folder / name, "w") as file:
        file.create_virtual_dataset("h", layout)
    return folder / name


@pytest.mark.parametrize("places", [np.s_[::2, 1::2], [np.s_[:, at] for at in range(3)], np.s_[:3, 1:], [np.s_[:]]])
def test_a_virtual_data_set(tmp_path, places):
    channels = read(virtual(tmp_path, places))
    assert (channels.gains.tolist(), channels.faults) == (H.tolist(), {})


def test_a_virtual_data_set_with_a_gap_or_a_missing_part(tmp_path):
    assert list(read(virtual(tmp_path, np.s_[:2, :2, 3:])).faults) == [2]
    path = virtual(tmp_path, np.s_[:2, 2:])
    with h5py.File(tmp_path / "outer.h5", "w") as file:
        layout = h5py.VirtualLayout(H.shape, complex)
        layout[:] = h5py.VirtualSource(str(path), "h", H.shape)
        file.create_virtual_dataset("h", layout)
    assert read(tmp_path / "outer.h5").gains.tolist() == H.tolist()
    for contents, cause in (({"h": H[:1]}, "does not fill"), ({"x": H}, "missing from"), (None, "missing or")):
        with h5py.File(tmp_path / "part1.h5", "w") as file:
            file.update(contents or {})
        if contents is None:
            (tmp_path / "part1.h5").unlink()
        with pytest.raises(BadFile, match=rf"'part1\.h5' .*{cause}"):
            read(tmp_path / "outer.h5")


def test_a_file_that_its_writer_still_has_open(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["h"] = H
        file.flush()
        assert read(tmp_path / "h.h5").gains.tolist() == H.tolist()


@pytest.mark.parametrize(
    ("ports", "form", "version"),
    [(1, "db", "1.0"), (2, "ma", "1.0"), (2, "ri", "2.0"), (4, "db", "2.0"), (5, "ri", "1.0")],
)
def test_touchstone(tmp_path, ports, form, version):
    s = np.random.default_rng(ports).normal(size=(3, ports, 2 * ports)).view(complex)
    network, options = skrf.Network(f=[1, 2, 3], f_unit="GHz", s=s), {} if version == "1.0" else {"version": version}
    if options and "version" not in inspect.signature(network.write_touchstone).parameters:
        pytest.skip("this scikit-rf writes only version 1")
    network.write_touchstone("h", tmp_path, form=form, **options)
    (path,) = tmp_path.iterdir()
    for selection, expected in {"S[:, :, 0]": s[:, :, 0], f"S{ports}1": s[:, -1, :1], "S[1, 0]": s[1, :1]}.items():
        channels = read(f"{path}:{selection}")
        np.testing.assert_allclose(channels.gains, expected, rtol=1e-9, strict=True)
        assert not channels.notes
    if ports > 1:
        with pytest.raises(BadFile, match=r"several may hold the relays.*slice"):
            read(path)


VERSION_2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"


def test_half_of_a_two_port_matrix(tmp_path):
    (tmp_path / "h.txt").write_text(VERSION_2 + "[Matrix Format] Upper\n[Network Data]\n1 1 2 3 4 5 6\n[End]\n")
    assert read(tmp_path / "h.txt:S[0, :, 0]").gains.tolist() == [[1 + 2j, 3 + 4j]]


@pytest.mark.parametrize(
    ("name", "contents", "cause"),
    [
        ("h.txt", "! An analyser\n# Hz S RI R 50\n1 2 3\n", r"Touchstone.*\.s1p"),
        ("h.s1p", "# Hz Z RI R 50\n1 2 3\n", "Z-parameters"),
        ("h.s2p", "# Hz S RI R 50\n1 2 3\n", "cut short"),
        ("h.s2p", "# Hz S RI R 50\n2 1 0 1 0 1 0 1 0\n1 1 0 1 0 1 0 1 0\n", "frequencies that fall"),
        ("h.ts", VERSION_2 + "[Number of Frequencies] 2\n[Network Data]\n1 1 0 1 0 1 0 1 0\n", "cut short"),
        ("h.txt", "CITIFILE A.01.00\nNAME DATA\nBEGIN\n1,2\n3,4\nEND\n", "CITIfile"),
        ("h.sigmf-data", "1234", "SigMF"),
        ("h.nc", "CDF\5\0\0\0\0", "CDF-5"),
        ("h.nc", "1\n2\n", "named as a NetCDF file"),
    ],
)
def test_what_is_not_read_is_refused_by_name(tmp_path, name, contents, cause):
    (tmp_path / name).write_text(contents)
    with pytest.raises(BadFile, match=cause):
        read(tmp_path / name)


def test_a_recording_in_a_sound_file_is_not_taken_for_floats(tmp_path):
    wavfile.write(tmp_path / "h.wav", 48000, np.int16(64 * PARTS[0]))
    with pytest.raises(BadFile, match="WAV format"):
        read(tmp_path / "h.wav")


def test_a_touchstone_file_is_never_unpickled(tmp_path):
    (tmp_path / "h.s1p").write_bytes(pickle.dumps(Trap(str(tmp_path / "sprung")), protocol=0))
    with pytest.raises(BadFile, match="not a valid Touchstone file"):
        read(tmp_path / "h.s1p")
    assert not (tmp_path / "sprung").exists()


def test_a_missing_extra_is_named_with_its_command(tmp_path, monkeypatch):
    netcdf(tmp_path / "h.nc", "time relay", H)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(BadFile, match=r'pip install "\.\[netcdf\]"'):
        read(tmp_path / "h.nc")
