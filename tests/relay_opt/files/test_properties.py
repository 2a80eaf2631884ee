"""Random channels come back from every layout, and random damage gives numbers or a message."""

import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from relay_opt import InvalidInput, read_channels
from tests.relay_opt.files import forms

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
ROUNDS = int(os.environ.get("DAMAGE_ROUNDS", 8))


def table(cell, joint, head=None, index=False):
    def write(path, h, rng):
        lines = [[str(at)] * index + [cell(z) for z in row] for at, row in enumerate(h.tolist())]
        heads = [[""] * index + [head.format(at) for at in range(h.shape[1])]] if head else []
        path.write_text("".join(joint.join(line) + "\n" for line in heads + lines))
        return {"realisations": "rows"}

    return write


def long(path, h, rng):
    lines = [
        f"{relay + 1},{z.imag!r},{row},{z.real!r}" for row, zs in enumerate(h.tolist()) for relay, z in enumerate(zs)
    ]
    path.write_text("\n".join(["relay,f_Q,realisation,f_I", *rng.permutation(lines)]))
    return {}


def display(path, h, rng):
    text = "H =\n\n   1.0e-03 *\n"
    for first in range(0, h.shape[1], 3):
        block = (h[:, first : first + 3] * 1e3).tolist()
        text += f"\n  Columns {first + 1} through {first + len(block[0])}\n\n"
        text += "".join("".join(f"   {spaced(z)}i" for z in row) + "\n" for row in block)
    path.write_text(text)
    return {"realisations": "rows"}


def spaced(z):
    return f"{z.real!r} {'-+'[z.imag >= 0]} {abs(z.imag)!r}"


def any_axis(save):
    def write(path, h, rng):
        axis = int(rng.integers(4))
        save(path, np.moveaxis(h.reshape(2, 1, -1, h.shape[1]), -1, axis))
        return {"relay_axis": axis}

    return write


def parts(arrange, **hints):
    def write(path, h, rng):
        (np.save if path.suffix == ".npy" else np.savetxt)(path, arrange(h))
        return hints

    return write


def boxed(kind):
    def write(path, h, rng):
        items = np.empty(len(h), kind)
        (items if kind is object else items["f"])[:] = np.fromiter(h, object)
        savemat(path, {"h": items}, do_compression=bool(rng.integers(2)))
        return {"realisations": "rows"}

    return write


def stream(path, h, rng):
    h.tofile(path)
    return {"relays": h.shape[1]}


LAYOUTS = {
    "pandas.csv": table(str, ",", "{}"),
    "pandas-index.tsv": table(str, "\t", "{}", index=True),
    "cpp.txt": table(lambda z: f"({z.real!r},{z.imag!r})", " "),
    "julia.txt": table(lambda z: f"{spaced(z)}im", "\t"),
    "iq.csv": table(lambda z: f"{z.real!r},{z.imag!r}", ",", "I{0},Q{0}", index=True),
    "polar.csv": table(lambda z: f"{20 * np.log10(abs(z))};{np.angle(z, deg=True)}", ";", "h{0}_dB;h{0}_deg"),
    "long.csv:f": long,
    "display.txt": display,
    "axes.npy": any_axis(np.save),
    "axes.npz": any_axis(np.savez_compressed),
    "axes.mat": any_axis(lambda path, h: savemat(path, {"h": h})),
    "axes73.mat": any_axis(lambda path, h: forms.save_mat73(path, h=h)),
    "pairs.txt": parts(lambda h: h.view(float), real_columns="re-im", realisations="rows"),
    "halves.txt": parts(lambda h: np.hstack([h.real, h.imag]), real_columns="halves", realisations="rows"),
    "halves-down.npy": parts(lambda h: np.vstack([h.real.T, h.imag.T]), real_columns="halves", relay_axis=0),
    "last-axis.npy": parts(lambda h: np.dstack([h.real.T, h.imag.T]), real_columns="re-im", relay_axis=0),
    "last-axis-back.npy": parts(lambda h: np.dstack([h.real, h.imag]), real_columns="re-im", relay_axis=-1),
    "first-axis.npy": parts(lambda h: np.stack([h.real, h.imag]), real_columns="halves", realisations="rows"),
    "cells.mat:h{:}": boxed(object),
    "structs.mat:h.f": boxed([("f", object)]),
    "stream.cf64": stream,
}


def random_channels(rng):
    shape = (2 * int(rng.integers(2, 5)), 2 * int(rng.integers(3, 9)))
    return rng.normal(size=shape).view(complex) * 10.0 ** rng.integers(-9, 3)


def quietly(source, **hints):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return read_channels(source, **hints)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_random_channels_come_back(tmp_path, layout):
    rng = np.random.default_rng(0)
    for _ in range(6):
        h = random_channels(rng)
        hints = LAYOUTS[layout](tmp_path / layout.partition(":")[0], h, rng)
        np.testing.assert_allclose(quietly(tmp_path / layout, **hints), h, rtol=1e-13, strict=True)


@pytest.mark.parametrize("form", forms.FORMS)
def test_one_random_channel_comes_back(tmp_path, form):
    h = np.random.default_rng(1).normal(size=14).astype(np.float32).astype(float).view(complex)
    assert quietly(forms.write(tmp_path, form, h)).tolist() == [h.tolist()]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at, length = int(rng.integers(len(data) + 1)), int(rng.integers(1, 24))
        byte = bytes([rng.choice([rng.integers(256), *b'\0\xff\n,;"(-. 01'])])
        edits = [*[(1, byte)] * 3, (length, b""), (0, data[at : at + length]), (len(data), b"")]
        lost, new = edits[rng.integers(len(edits))]
        data[at : at + lost] = new
    return data


@pytest.mark.parametrize("source", [*LAYOUTS, "octave_hdf5_cov.mat:C", "sparse_cov.mat", "struct_array.mat:relay.f"])
def test_damage_gives_numbers_or_a_message(tmp_path, source):
    rng = np.random.default_rng(2)
    path = tmp_path / source.partition(":")[0]
    hints = LAYOUTS[source](path, random_channels(rng), rng) if source in LAYOUTS else {"realisations": "rows"}
    whole = (path if source in LAYOUTS else INPUTS / path.name).read_bytes()
    refused = 0
    for _ in range(ROUNDS):
        path.write_bytes(damaged(whole, rng))
        try:
            assert np.isfinite(quietly(tmp_path / source, **hints)).all()
        except InvalidInput:
            refused += 1
    assert refused
