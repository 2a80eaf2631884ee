"""One channel, written in every form that the readers accept."""

import h5py
import numpy as np
from scipy.io import savemat

# Exact in float32, so that every form holds the very same numbers.
CHANNEL = np.array([0.75 - 0.25j, -1.125 + 0.5j, 0.25 + 0.875j, 2 + 1j])


def save_mat73(path, **variables):
    """As MATLAB writes it: a 512-byte header, axes reversed, and complex numbers as compounds."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.atleast_2d(value).T
            compound = np.empty(stored.shape, [("real", "<f8"), ("imag", "<f8")])
            compound["real"], compound["imag"] = stored.real, stored.imag
            file.create_dataset(name, data=compound).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _text(cell, joint="\n", head="", encoding="utf-8", comma=False):
    def write(path, channel):
        text = joint.join(cell.format(re=z.real, im=z.imag, at=at, **_signed(z)) for at, z in enumerate(channel))
        path.write_bytes((head + (text.replace(".", ",") if comma else text) + "\n").encode(encoding))

    return write


def _signed(z):
    return {"sign": "-" if z.imag < 0 else "+", "size": abs(z.imag)}


FORMS = {
    "vector.npy": np.save,
    "row.npy": lambda path, h: np.save(path, h[None]),
    "column.npy": lambda path, h: np.save(path, h[:, None]),
    "single.npy": lambda path, h: np.save(path, h.astype(np.complex64)),
    "big-endian.npy": lambda path, h: np.save(path, h.astype(">c16")[None, :, None]),
    "only.npz": np.savez,
    "named.npz:h": lambda path, h: np.savez_compressed(path, other=h[::-1], h=h),
    "only.mat": lambda path, h: savemat(path, {"h": h, "note": "words"}),
    "named.mat:h": lambda path, h: savemat(path, {"x": 1, "h": h}, oned_as="column", do_compression=True),
    "struct.mat:lab.h": lambda path, h: savemat(path, {"lab": {"h": h.astype(np.complex64), "x": 1}}),
    "v73.mat:h": lambda path, h: save_mat73(path, other=h[::-1], h=h),
    "radio.cfile": lambda path, h: h.astype("<c8").tofile(path),
    "savetxt.txt": np.savetxt,
    "savetxt-row.txt": lambda path, h: np.savetxt(path, h[None]),
    "savetxt-parts.txt": lambda path, h: np.savetxt(path, np.c_[h.real, h.imag], header="re im"),
    "i.txt": _text("{re}{im:+}i"),
    "j.csv": _text("{re}{im:+}j", ","),
    "brackets.csv": _text("({re}{im:+}j)", ", "),
    "spaced.txt": _text("{re} {sign} {size}i"),
    "spaced-row.txt": _text("{re} {sign} {size}i", "   "),
    "half-spaced-row.txt": _text("{re} {im:+}i", " "),
    "plus-minus.tsv": _text("{re}+{im}j", "\t"),
    "mathematica.txt": _text("{re} {sign} {size} I"),
    "mathematica-row.txt": _text("{re} {sign} {size} I", " "),
    "re-im.csv": _text("{re},{im}", head="re,im\n"),
    "im-re.csv": _text("{im},{re}", head='"Imag","Real"\n'),
    "real-imag.tsv": _text("{at}\t{re}\t{im}", head="relay\treal\timag\n"),
    "both-hops.csv:g": _text("1,2,{re},{im}", head="f_re,f_im,Re(g),Im(g)\n"),
    "complex-columns.csv:g": _text("1+1i,{re}{im:+}i", head="f,g\n"),
    "pandas.csv": _text("{at},({re}{im:+}j)", head=",0\n"),
    "semicolons.csv": _text("{re};{im}", head="re;im\n", comma=True),
    "semicolon-row.csv": _text("{re}{im:+}i", ";", comma=True),
    "decimal-commas.txt": _text("{re}{im:+}i", comma=True),
    "quoted-commas.csv": _text('"{re}{im:+}i"', comma=True),
    "excel.csv": _text("{re},{im}", "\r\n,\r\n", "Site 3, 2024\r\n\r\nre,im\r\n", "utf-8-sig"),
    "utf-16.txt": _text("{re}\t{im}", "\r\n", "re\tim\r\n", "utf-16"),
    "utf-16-bare.txt": _text("{re}{im:+}i", encoding="utf-16-be"),
    "title.txt": _text("{re}{im:+}i", "\n\n", "Kanäle bei 2.4 GHz\n", "cp1252"),
}


def write(folder, form, channel=CHANNEL):
    """Write `channel` in one form, and return what follows --f."""
    FORMS[form](folder / form.partition(":")[0], channel)
    return str(folder / form)
