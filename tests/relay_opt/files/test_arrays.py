"""Slices, cells, structs and sparse matrices, in every kind of binary file."""

import os
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy
from scipy import sparse
from scipy.io import savemat

import relay_opt
from relay_opt.files import grid
from relay_opt.files.channels import load_channels, load_matrix
from relay_opt.files.grid import BadFile, Hints
from tests.relay_opt.files import forms

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
H = np.arange(60).reshape(3, 4, 5) * (1 + 2j)
F = np.array([0.8 - 0.3j, -1.1 + 0.4j, 0.2 + 0.9j])
M = np.array([F, 2 * F])
SAVERS = {
    "h.npy": lambda path, h: np.save(path, np.asfortranarray(h)),
    "h.npz": lambda path, h: np.savez(path, h=h),
    "h.mat": lambda path, h: savemat(path, {"h": h}),
    "h73.mat": lambda path, h: forms.save_mat73(path, h=h),
}


def gains(source, **hints):
    return load_channels(str(source), Hints(**hints)).gains


@pytest.mark.parametrize("name", SAVERS)
def test_slices(tmp_path, name):
    SAVERS[name](tmp_path / name, H)
    for subscript, expected in {
        "[:, 0, 2]": H[:, 0, 2],
        "[-1, ::-2, 1]": H[-1, ::-2, 1],
        "[..., 3]": H[..., 3],
        "[1][2]": H[1, 2],
        "[1, :, [4, 0, 2]]": H[1, :, [4, 0, 2]],
        "(:,1,3)": H[:, 0, 2],
        "(end,2:end,end-1)": H[-1, 1:, -2],
        "(2,[4 1],5:-2:1)": H[1][[3, 0]][:, 4::-2],
        "(:,6)": H[:, 1, 1],
        "(2,:)": H[1].ravel("F"),
        "(:,2,2,1)": H[:, 1, 1],
    }.items():
        assert gains(f"{tmp_path / name}{subscript}").tolist() == np.atleast_2d(expected).tolist(), subscript


@pytest.mark.parametrize(
    ("subscript", "cause"),
    [
        ("[3]", "count from 0"),
        ("(0,:,:)", "count from 1"),
        ("(1:9,1,1)", "9 is outside an axis of 3"),
        ("[0,0,0,0]", "4 indices for 3 axes"),
        ("[2:1]", "picks nothing"),
        ("[::0]", "as in NumPy"),
        ("[len(x)]", "as in NumPy"),
        ("[0", "as a slice"),
        ("{1}", "no cell array"),
    ],
)
def test_a_slice_that_does_not_fit(tmp_path, subscript, cause):
    np.save(tmp_path / "h.npy", H)
    with pytest.raises(BadFile, match=cause):
        gains(f"{tmp_path / 'h.npy'}{subscript}")


def test_sionnas_axes(tmp_path):
    h = np.arange(3 * 2 * 5).reshape(3, 1, 1, 1, 2, 5) * 1j  # receiver, antenna, transmitter, antenna, time, subcarrier
    np.save(tmp_path / "h.npy", h)
    read = relay_opt.read_channels(tmp_path / "h.npy", relay_axis=0)
    assert read.tolist() == [h[:, 0, 0, 0, time, tone].tolist() for time in range(2) for tone in range(5)]
    with pytest.warns(UserWarning, match="one relay, since relay_axis picks a 1"):
        relay_opt.read_channels(tmp_path / "h.npy", relay_axis=2)
    with pytest.raises(relay_opt.InvalidInput, match=r"\(3, 2, 5\).*relay_axis=N"):
        relay_opt.read_channels(tmp_path / "h.npy")


@pytest.mark.parametrize("name", ["octave_v7.mat", "octave_hdf5.mat"])
def test_octaves_two_formats_hold_the_same(name):
    for selection, expected in {
        **{"f": F, "M": M, "s.f": F, "s.a.b": M, "H{1}": F, "H{3}": M, "H{1,2}(2,:)": 2 * F, "T(:,:,2)": 2 * M},
        **{"r.f": F, "r(2).f": F[1], "r(2:3).f": F[1:], "S": [[1, 2j], [0, 3], [4, 0]], "z": 1 + 2j, "i16": [1, 2, 3]},
    }.items():
        assert gains(f"{INPUTS / name}:{selection}").tolist() == np.atleast_2d(expected).tolist(), selection
    for selection, cause in {
        **{"H": "cell array", "H{2}": "is text|string", "s": "struct with the fields", "r": "struct array"},
        **{"e": "empty", "t": "is text|string", "s.x": "named 's.x'", "": "several variables", "H{:}": "text|string"},
    }.items():
        with pytest.raises(BadFile, match=cause):
            gains(f"{INPUTS / name}:{selection}")


def test_cells_struct_arrays_and_sparse_matrices_of_version_73(tmp_path):
    path = tmp_path / "h.mat"
    forms.save_mat73(path, **{f"#refs#/{at}": value for at, value in enumerate([*F, *M])})
    with h5py.File(path, "r+") as file:
        references = np.array([file[f"#refs#/{at}"].ref for at in range(5)], h5py.ref_dtype)[:, None]
        file["H"], file["relay/f"] = references[3:], references[:3]
        file["S/data"], file["S/ir"], file["S/jc"] = [1.0, 2.0], np.uint64([0, 0]), np.uint64([0, 1, 2])
        for name, kind in {"H": "cell", "relay": "struct", "S": "double"}.items():
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        file["S"].attrs["MATLAB_sparse"] = np.uint64(2)
    assert gains(f"{path}:relay.f").tolist() == gains(f"{path}:H{{1}}").tolist() == [F.tolist()]
    assert gains(f"{path}:H{{:}}").tolist() == M.tolist()
    assert load_matrix(f"{path}:S", Hints()).gains.tolist() == [[1, 2], [0, 0]]


def test_other_ways_to_hold_a_matrix(tmp_path):
    sparse.save_npz(tmp_path / "sparse.npz", sparse.csr_array(M))
    np.save(tmp_path / "records.npy", np.rec.fromarrays([M.imag, M.real], names="im,re"))
    np.savez(tmp_path / "odd.npz", **{"h[0].x": M, "h": 0 * M})
    savemat(tmp_path / "parts.mat", {"h": {"re": M.real, "im": M.imag}})
    savemat(tmp_path / "relays.mat", {"relay": np.array([(column,) for column in M.T], [("f", object)])})
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["run/h"] = M
    for source in (
        "sparse.npz",
        "records.npy",
        "odd.npz:h[0].x",
        "parts.mat:h",
        "relays.mat:relay.f",
        "plain.h5:/run/h",
    ):
        assert gains(tmp_path / source).tolist() == M.tolist(), source


def test_what_a_binary_file_says_is_a_reason_to_refuse_it(tmp_path):
    np.savez(tmp_path / "db.npz", gain_dB=F.real)
    with h5py.File(tmp_path / "db.h5", "w") as file:
        file.create_dataset("h", data=F.real).attrs["units"] = "dB"
    with (tmp_path / "twice.npy").open("wb") as file:
        np.save(file, F)
        np.save(file, F)
    savemat(tmp_path / "beside.mat", {"carrier": 2.4e9, "H": sparse.csc_array(M)})
    for name, cause in {"db.npz": "dB", "db.h5": "dB", "twice.npy": "several arrays", "beside.mat": "several"}.items():
        with pytest.raises(BadFile, match=cause):
            gains(tmp_path / name)


@pytest.mark.parametrize("size", [1e-7, 1, 300])
def test_a_raw_file_of_another_type_has_a_note(tmp_path, size):
    h = np.random.default_rng(1).normal(size=128).view(complex) * size
    for dtype, noted in (("<c8", False), ("<c16", True), (">c8", True)):
        h.astype(dtype).tofile(tmp_path / "h.cfile")
        try:
            said = " ".join(load_channels(str(tmp_path / "h.cfile"), Hints()).notes)
        except BadFile as error:
            said = str(error)
        assert (bool(said), "complex128" in said) == (noted, dtype == "<c16")
    h.tofile(tmp_path / "h.cf64")
    assert gains(tmp_path / "h.cf64").tolist() == [h.tolist()]


def test_an_array_past_the_limit_is_refused_unread_and_a_slice_of_it_is_read(tmp_path):
    shape = (grid.MAX_NUMBERS // 4 + 1, 4)
    npy.open_memmap(tmp_path / "h.npy", "w+", np.int8, shape)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("h", shape, complex, chunks=(64, 4))[-7:] = 1
    for name in ("h.npy", "h.h5"):
        with pytest.raises(BadFile, match="past the limit of 128,000,000 numbers"):
            gains(tmp_path / name)
        assert gains(f"{tmp_path / name}[-7:]").shape == (7, 4)
    with pytest.raises(BadFile, match="past the limit of 5,000,000"):
        gains(f"{tmp_path / 'h.npy'}[:5000001]")
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive, archive.open("h.npy", "w") as member:
        npy.write_array_header_1_0(member, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(BadFile, match="does not fit its shape"):
        gains(tmp_path / "h.npz")


def test_text_past_the_limits_is_refused_unparsed(tmp_path):
    path = tmp_path / "h.txt"
    path.write_bytes(b"1\n" * (grid.MAX_TEXT_LINES + 1))
    with pytest.raises(BadFile, match="limit of 5,000,000 lines"):
        gains(path)
    os.truncate(path, grid.MAX_TEXT_BYTES + 1)
    with pytest.raises(BadFile, match="limit of 512 MiB"):
        gains(path)
