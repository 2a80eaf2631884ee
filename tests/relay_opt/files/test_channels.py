import pickle
import sys

import numpy as np
import pytest
from scipy.io import savemat

from relay_opt.files.channels import load_channels, load_matrix
from relay_opt.files.grid import BadFile, Hints
from tests.relay_opt.files import forms
from tests.relay_opt.files.forms import CHANNEL

MATRIX = np.array([CHANNEL, 2 * CHANNEL, 1j * CHANNEL])


@pytest.fixture
def read(tmp_path):
    def read(text, name="", **hints):
        (tmp_path / "h.csv").write_text(text, encoding="utf-8")
        return load_channels(f"{tmp_path / 'h.csv'}{name}", Hints(**hints))

    return read


@pytest.mark.parametrize("form", forms.FORMS)
def test_every_form_holds_the_same_channel(tmp_path, form):
    channels = load_channels(forms.write(tmp_path, form), Hints())
    assert channels.gains.tolist() == [CHANNEL.tolist()]
    assert not channels.notes


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("h.npy", np.save),
        ("h.npy", lambda path, h: np.save(path, np.asfortranarray(h))),
        ("h.mat", lambda path, h: savemat(path, {"h": h})),
        ("h.mat", lambda path, h: forms.save_mat73(path, h=h)),
        ("h.txt", np.savetxt),
        ("h.csv", lambda path, h: np.savetxt(path, h, delimiter=",", header="h1,h2,h3,h4", comments="")),
        ("h.csv", lambda path, h: np.savetxt(path, h.view(float), delimiter=",", header=",".join(["re,im"] * 4))),
    ],
)
def test_a_matrix_has_one_realisation_a_row(tmp_path, name, save):
    save(tmp_path / name, MATRIX)
    channels = load_channels(str(tmp_path / name), Hints())
    assert channels.gains.tolist() == MATRIX.tolist()
    assert "--realisations columns" in channels.notes[0]
    assert load_matrix(str(tmp_path / name), Hints()).gains.tolist() == MATRIX.tolist()


def test_relays_cuts_a_stream_into_realisations(tmp_path):
    MATRIX.astype("<c8").tofile(tmp_path / "h.cfile")
    assert load_channels(str(tmp_path / "h.cfile"), Hints(relays=4)).gains.tolist() == MATRIX.tolist()
    with pytest.raises(BadFile, match="12 gains, which is not a multiple of --relays 5"):
        load_channels(str(tmp_path / "h.cfile"), Hints(relays=5))


@pytest.mark.parametrize(
    ("text", "flag", "hints", "expected"),
    [
        ("0.5,2\n3,4\n5,6", "--real-columns", {"real_columns": "re-im"}, [[0.5 + 2j, 3 + 4j, 5 + 6j]]),
        ("0.5,2\n3,4\n5,6", "--real-columns", {"real_columns": "gains"}, [[0.5, 2], [3, 4], [5, 6]]),
        ("0.5 3 5\n2 4 6", "--real-columns", {"real_columns": "re-im"}, [[0.5 + 2j, 3 + 4j, 5 + 6j]]),
        ("1i,2i\n3i,4i", "--realisations", {"realisations": "rows"}, [[1j, 2j], [3j, 4j]]),
        ("1i,2i\n3i,4i", "--realisations", {"realisations": "columns"}, [[1j, 3j], [2j, 4j]]),
        ("0,5+1i\n2,5-1i\n3,5+2i", "--decimal", {"decimal": "comma"}, [[0.5 + 1j, 2.5 - 1j, 3.5 + 2j]]),
        ("0,5+1i\n2,5-1i\n3,5+2i", "--decimal", {"decimal": "point"}, [[0, 5 + 1j], [2, 5 - 1j], [3, 5 + 2j]]),
        ("1,0.5,3\n2,0.5,4", "--real-columns", {"real_columns": "gains"}, [[1, 0.5, 3], [2, 0.5, 4]]),
        ("f,g\n1i,2i\n3i,4i\n5i,6i", "FILE:name", {"name": ":f"}, [[1j, 3j, 5j]]),
        ("relay,re,im\n1,1,2\n2,3,4\n1,5,6\n2,7,8", "--relays 2", {"relays": 2}, [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]),
    ],
)
def test_ambiguity_is_refused_with_the_flag_that_settles_it(read, text, flag, hints, expected):
    with pytest.raises(BadFile, match=flag):
        read(text)
    assert read(text, **hints).gains.tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("re,im\n", "has no numbers"),
        ("0.8-0.3k\n1+2i\n", r"line 1: column 1 holds '0\.8-0\.3k'"),
        ("oops,1+2i,3+4i", "line 1: column 1 holds 'oops'"),
        ("NaN\n1+2i", "line 1"),
        ("1+2i\n#N/A\n3+4i", "line 2"),
        ("1+2i,,3+4i", "line 1: column 2 is empty"),
        ("re,im\n1,2\n\n3\n5,6", "line 4: column 2 is empty"),
        ("re,im\n0,5,1,5", "line 2: has 4 cells, not 2"),
        ("re,im\n1+1i,2", "complex number in a column headed re"),
        ("re,im\n1,(0.3)", r"line 2: column 2 holds '\(0\.3\)'"),
        ("re\n1\n2\n3", "no im column"),
        ("f_re,f_im,g_re\n1,2,3", "no im column"),
        ("re;im\n1,5;2\n1.234;2", "decimal comma on line 2 and a decimal point on line 3"),
        ("0.5 -2i 1+1i", "line 1"),
        ("1e999\n1", "not finite"),
        ("1i\n" * 1025, "past the limit of 1024.*--relays"),
        ("\1\2\3", r"\.cfile"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_text_file_is_refused_with_its_name_and_the_cause(read, text, cause):
    with pytest.raises(BadFile, match=rf"h\.csv: .*{cause}"):
        read(text)


def test_relays_go_in_the_order_of_their_numbers(read):
    assert read("f10,f2,f1,g1\n10i,2i,1i,7i", ":f").gains.tolist() == [[1j, 2j, 10j]]
    assert read("im2,re2,re1,im1\n4,3,1,2").gains.tolist() == [[1 + 2j, 3 + 4j]]
    rows = "".join(f"{relay},{relay}i\n" for relay in (10, *range(1, 10)))
    assert read(f"relay,f\n{rows}").gains.tolist() == [[1j * relay for relay in range(1, 11)]]
    assert read("relay,f\n17,1i\n3,2i\n9,3i").gains.tolist() == [[1j, 2j, 3j]]


def test_an_empty_last_column_is_named_and_spoils_no_other(read):
    text = "f1,f2,g1,g2\n1i,2i,3i,\n"
    assert read(text, ":f").gains.tolist() == [[1j, 2j]]
    with pytest.raises(BadFile, match="line 2: column 4 is empty"):
        read(text, ":g")


def test_a_bad_row_of_a_matrix_fails_alone(read):
    channels = read("title\n1i,2i\n3i,x\n5i\n6i,7i,8i\n9i,10i")
    assert channels.gains[[0, 4]].tolist() == [[1j, 2j], [9j, 10j]]
    assert {row: cause.split(": ")[1] for row, cause in channels.faults.items()} == {
        1: "line 3",
        2: "line 4",
        3: "line 5",
    }


@pytest.mark.parametrize("form", ["named.npz:h", "named.mat:h", "v73.mat:h"])
def test_several_variables_need_a_name(tmp_path, form):
    path = forms.write(tmp_path, form).removesuffix(":h")
    with pytest.raises(BadFile, match=r"several variables.*'h'.*FILE:name"):
        load_channels(path, Hints())
    with pytest.raises(BadFile, match=r"no numeric variable named 'z'.*'h'"):
        load_channels(path + ":z", Hints())


def test_a_colon_may_be_part_of_a_file_name(tmp_path):
    np.save(tmp_path / "12:30.npy", CHANNEL)
    assert load_channels(str(tmp_path / "12:30.npy"), Hints()).gains.shape == (1, 4)


@pytest.mark.parametrize("form", ["vector.npy", "named.npz:h", "named.mat:h", "struct.mat:lab.h", "v73.mat:h"])
def test_a_truncated_file_is_refused_wherever_it_ends(tmp_path, form):
    source = forms.write(tmp_path, form)
    path = tmp_path / form.partition(":")[0]
    whole = path.read_bytes()
    for length in range(0, len(whole) - 8, len(whole) // 40):
        path.write_bytes(whole[:length])
        with pytest.raises(BadFile):
            load_channels(source, Hints())


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (self.path, "w")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("h.npy", np.save),
        ("h.npz", np.savez),
        ("h.npy", lambda path, trap: path.write_bytes(pickle.dumps(trap))),
    ],
)
def test_nothing_is_unpickled(tmp_path, name, save):
    save(tmp_path / name, np.array([Trap(str(tmp_path / "sprung"))]))
    with pytest.raises(BadFile, match="never loaded"):
        load_channels(str(tmp_path / name), Hints())
    assert not (tmp_path / "sprung").exists()


def test_mat73_names_its_extra(tmp_path, monkeypatch):
    source = forms.write(tmp_path, "v73.mat:h")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(BadFile, match=r"relay-opt\[mat73\]"):
        load_channels(source, Hints())
