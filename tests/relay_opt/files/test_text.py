"""What a text file says about itself is used, or is the reason for a refusal or a note."""

import numpy as np
import pytest

from relay_opt.files.channels import load_channels, load_matrix
from relay_opt.files.grid import BadFile, Hints

TWO = [[0.5 + 2j, 3 - 4j]]
GRID = [[1j, 2j, 3j], [4j, 5j, 6j]]
PARTS = {"real_columns": "re-im"}


@pytest.fixture
def read(tmp_path):
    def read(text, name="", load=load_channels, **hints):
        (tmp_path / "h.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(f"{tmp_path / 'h.csv'}{name}", Hints(**hints))

    return read


def short(value):
    return repr(value)[:30]


@pytest.mark.parametrize(
    ("text", "hints", "expected"),
    [
        # Other languages' numbers
        ("(0.5,2) (3,-4)", {}, TWO),
        ("(0.5,2)(3,-4)", {}, TWO),
        ("(0.5,2),(3,-4)", {}, TWO),
        (" (  5.0D-01,  2.0D+00)\n (  3.0D+00, -4.0D+00)", {}, TWO),
        ('relay,f\n1,"(0.5, 2)"\n2,"(3, -4)"', {}, TWO),
        ("0.5 + 2.0im\t3.0 - 4.0im", {}, TWO),
        ("2-element Vector{ComplexF32}:\n 5.0f-1 + 2.0f0im\n 3.0f0 - 4.0f0im", {}, TWO),
        ("ComplexF64[0.5 + 2.0im, 3.0 - 4.0im]", {}, TWO),
        ("5.*^-1 + 2*I\n3 - 4*I", {}, TWO),
        ("[np.complex128(0.5+2j), np.complex128(3-4j)]", {}, TWO),
        ("array([0.5+2.j,\n       3. -4.j])", {}, TWO),
        ("H = [0+1i 0+2i 0+3i;0+4i 0+5i 0+6i];", {"realisations": "rows"}, GRID),
        ("0.5+2i # first relay\n3-4i # second relay", {}, TWO),
        # Parts
        *(
            (f"{head}\n0.5,2\n3,-4", {}, TWO)
            for head in ("I,Q", "h_r,h_i", "hr,hi", "freal,fimag", "In-phase,Quadrature")
        ),
        ("Q,I\n2,0.5\n-4,3", {}, TWO),
        ("i,I,Q\n1,0.5,2\n2,3,-4", {}, TWO),
        ("I Q\n0.5 2\n3 -4", {}, TWO),
        ("I1,Q1,I2,Q2\n0.5,2,3,-4", {}, TWO),
        ("f,f,g,g\nre,im,re,im\n9,9,0.5,2\n9,9,3,-4", {"name": ":g"}, TWO),
        ("f,,g,\nre,im,re,im\n9,9,0.5,2\n9,9,3,-4", {"name": ":g"}, TWO),
        ('"re" "im"\n"1" 0.5 2\n"2" 3 -4', {}, TWO),
        ("site,kind,note,re,im\nnorth,roof,ok,1,2\nsouth,mast,ok,3,4", {}, [[1 + 2j, 3 + 4j]]),
        ("re,im\n0.5,2\nre,im\n3,-4", {}, TWO),
        ("Measured at an SNR of 10 dB\nsnr_dB,re,im\n1.5,0.5,2\n2.5,3,-4", {}, TWO),
        # Magnitudes and phases
        ("mag,phase_deg\n2,90\n3,180", {}, [[2j, -3]]),
        ("Phase (°);Amplitude\n90;2\n180;3".encode("cp1252"), {}, [[2j, -3]]),
        ("|h|,angle(h) [rad]\n2,0\n3,3.141592653589793", {}, [[2, -3]]),
        ("Gain (dB)  Phase (deg)\n-20 90\n20 0", {}, [[0.1j, 10]]),
        ("gain,phase\ndB,deg\n-20,90\n20,0", {}, [[0.1j, 10]]),
        ("f_dB,f_deg,g_dB,g_deg\n0,0,-20,90\n0,0,20,0", {"name": ":g"}, [[0.1j, 10]]),
        ("mag,phase\n2,90\n3,180", {"phase_unit": "degrees"}, [[2j, -3]]),
        ("re,im,mag,phase\n0.5,2,9.1,9.2\n3,-4,9.3,9.4", {}, TWO),
        # Headings that are numbers
        (",0,1\n0,0.5,2.0\n1,3.0,-4.0", PARTS, TWO),
        ("Unnamed: 0,0,1\n0,0.5,2.0\n1,3.0,-4.0", PARTS, TWO),
        ("     0    1\n0  0.5  2.0\n1  3.0 -4.0", PARTS, TWO),
        ("0\n(0.5+2j)\n(3-4j)", {}, TWO),
        ("1,2\n0.5+2i,3-4i", {"header": "yes"}, TWO),
        ("0,1\n0.5,2.0\n3.0,-4.0", PARTS | {"header": "no"}, [[1j, *TWO[0]]]),
        # Labelled rows
        ("relay_id,f\n2,3-4i\n1,0.5+2i", {}, TWO),
        ("# relay re im\n2.0e+00 3 -4\n1.0e+00 0.5 2", {}, TWO),
        ("relay,trial,h\n3,2,6i\n1,1,1i\n2,2,5i\n2,1,2i\n1,2,4i\n3,1,3i", {}, GRID),
        ("time,relay,h\n0.1,R1,1i\n0.2,R1,4i\n0.1,R10,3i\n0.2,R2,5i\n0.1,R2,2i\n0.2,R10,6i", {}, GRID),
        ("realisation,h\n1,1i\n2,4i\n1,2i\n2,5i\n1,3i\n2,6i", {}, GRID),
        ("realisation,h\n1,1i\n2,2i", {}, [[1j], [2j]]),
        ("relay,h\n1,1i\n1,4i\n2,2i\n2,5i\n3,3i\n3,6i", {"relays": 3}, GRID),
        (",,0\n0,0,1j\n1,0,4j\n0,1,2j\n1,1,5j\n0,2,3j\n1,2,6j", {}, GRID),
        ("time,relay,h\n0.1,1,0.5+2i\n0.2,2,3-4i", {}, TWO),
        ("relay,h1,h2\n2,2i,5i\n1,1i,4i\n3,3i,6i", {}, GRID),
        ("relay1,relay2\n1i,2i\n3i,4i", {}, [[1j, 2j], [3j, 4j]]),
        ("hop,relay,re,im\nf,1,9,9\ng,1,0.5,2\nf,2,9,9\ng,2,3,-4", {"name": ":g"}, TWO),
        ("1,0.5,2\n2,3,-4", PARTS | {"name": "[:, 1:]"}, TWO),
        ("f,g\n1i,0.5+2i\n2i,3-4i\n3i,9i", {"name": ":g(1:2)"}, TWO),
        # Displays
        (">> F\n\nF =\n\n   1.0e+02 *\n\n   0.0050 + 0.0200i   0.0300 - 0.0400i", {}, TWO),
        ("F =\n 1i\nG =\n 1.0e-01 *\n 5 + 20i\n 30 - 40i", {"name": ":G"}, TWO),
        (
            "H =\n 1.0e+01 *\n Columns 1 through 2\n 0+0.1i 0+0.2i\n 0+0.4i 0+0.5i\n Column 3\n 0+0.3i\n 0+0.6i",
            {"relays": 3},
            GRID,
        ),
    ],
    ids=short,
)
def test_what_the_file_says_is_used(read, text, hints, expected):
    channels = read(text, **hints)
    assert channels.gains == pytest.approx(np.array(expected), abs=1e-14)
    assert [note for note in channels.notes if "order of" not in note and "each value" not in note] == []


@pytest.mark.parametrize(
    ("text", "hints", "cause"),
    [
        *(
            (f"{head}\n-1.4\n-3.0\n0.7", {}, "dB.*phases")
            for head in ("gain_dB", "# gains in dB", "RSSI (dBm)", "GainDb", "gain\n[dB]")
        ),
        ("f (dB),g (dB)\n-1.4,-2\n-3,-4\n1,2", {"name": ":f"}, "dB"),
        ("f_dB g_dB\n-1.4 -2\n-3 -4\n1 2", PARTS | {"name": ":g"}, "dB"),
        ("-1.4 dB\n-3.0 dB", {}, "dB"),
        ("value,unit\n-1.4,dB\n-3.0,dB", {"name": ":value"}, "'unit' that holds 'db'"),
        ("re_dB,im_dB\n1,2", {}, "dB"),
        ("relay,|h|^2\n1,0.5\n2,0.25", {}, "powers"),
        ("path_loss\n80\n90", {}, "powers"),
        ("phase\n0.1\n0.2", {}, "phases"),
        ("amplitude angle\n1 2\n3 4\n5 6", PARTS, "radians or degrees"),
        ("# columns are magnitude and phase\n1,2\n3,4\n5,6", PARTS, "magnitudes and phases"),
        ("mag,phase_deg\n1,2", {"phase_unit": "radians"}, "in degrees; leave out"),
        ("mag,phase_deg\n-3,2", {}, "negative.*mag_dB"),
        ("mag,phase/pi\n3,2", {"phase_unit": "radians"}, "factor"),
        *((f"re {unit},im {unit}\n1,2", {}, "factor or a unit") for unit in ("(x1e-5)", "×10^-3", "[mV]", "*1000")),
        *(
            (f"{title}\n1+2i\n3+4i", {}, "factor")
            for title in ("# scale: 1e-5", "all values x 10^-5", "% multiply by 0.001", "in units of 1e-6")
        ),
        ("1+2i\n1.0e-05 *\n3+4i", {}, "factor on line 2"),
        ("F =\n1i\nG =\n2i", {}, "several variables"),
        ("H(:,:,1) =\n1i\nH(:,:,2) =\n2i", {}, "several pieces"),
        ("Columns 1 through 2\n1i 2i\nColumn 4\n3i", {}, "do not fit"),
        ("f1,f2\n1i,2i\nsecond hop\n3i,4i", {}, "line 3.*one table"),
        ("# f\n1i\n2i\n# g\n3i\n4i", {}, "second block"),
        ("[1.j 2.j ... 5.j]", {}, "leaves entries out"),
        ("(1,1)  0.002\n(2,2)  0.003", {}, "line 1"),
        ("realisation,relay,h\n1,1,1i\n1,2,2i\n2,1,3i", {}, "no row for relay 2 in realisation 2"),
        ("realisation,relay,h\n1,1,1i\n1,1,2i", {}, "several rows for relay 1"),
        ("realisation,relay,h\n1,1,1i\n1,2,2i\n2,1,3i\n2,2,4i", {"relays": 4}, "--relays is 4"),
        ("realisation,relay,h\n1,1,1i\n1,2,2i\n2,1,3i\n2,2,4i", {"realisations": "columns"}, "leave out"),
        ("relay,h\n1,1i\n2,2i\n1,3i\n2,4i", {"relays": 4}, "--relays 2"),
        ("relay1,relay2\n1,2\n3,4\n5,6", PARTS, "no parts"),
        ("hop,h\nf,1i\ng,2i", {}, "several hops"),
        ("1.0e+00 0.5 2\n2.0e+00 3 4\n3.0e+00 5 6\n4.0e+00 7 8", {}, "only number the rows"),
    ],
    ids=short,
)
def test_or_it_is_the_reason_for_a_refusal(read, text, hints, cause):
    with pytest.raises(BadFile, match=cause):
        read(text, **hints)


@pytest.mark.parametrize(
    ("text", "hints", "shape", "note"),
    [
        ("0,1\n1,2\n3,4", PARTS, (1, 3), "--header yes"),
        ("0,1\n1.5,2.5\n3.5,4.5", PARTS, (1, 2), "--header no"),
        ("1,2,3\n0.1+1i,0.2+1i,0.3+1i", {}, (2, 3), "--header yes"),
        ("2\n0.5+1i\n0.7+1i", {}, (1, 3), "--header yes"),
        ("magnitude\n0.5\n0.7\n0.9", {}, (1, 3), "no phase"),
        ("-80.5\n-70.1\n-90.2", {}, (1, 3), "dB"),
        ("0.8 first\n0.7\n0.9", {}, (1, 2), "taken for a title"),
        ("1,1,0.5,2\n1,2,3,4.5\n2,1,5,6\n2,2,7,8", PARTS | {"realisations": "rows"}, (4, 2), "first column"),
        ("re,im\n1,2\n3,4", {"real_columns": "gains"}, (1, 2), "not by --real-columns gains"),
        ("f1,f2\n1,2\n3,4\n5,6", PARTS, (1, 3), "made parts of 'f1', 'f2'"),
        ("relay,h\n17,1i\n3,2i", {}, (1, 2), "file's order"),
        (",h\n1,1i\n0,2i", {}, (1, 2), "put in the order"),
        ("user,h\n1,1i\n2,2i\n1,3i\n2,4i", {}, (1, 4), "if 'user' labels them"),
        ("subcarrier,h\n1,1i\n1,2i\n2,3i\n2,4i", {}, (2, 2), "each value of 'subcarrier'"),
    ],
    ids=short,
)
def test_or_the_reading_has_a_note(read, text, hints, shape, note):
    channels = read(text, **hints)
    assert channels.gains.shape == shape
    assert note in " ".join(channels.notes)


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        (",0,1\n1,-1j,(3+0j)\n0,(2+0j),1j", {}),
        ("0,1\n(2+0j),1j\n-1j,(3+0j)", {}),
        ("relay,c1,c2\n2,-1i,3\n1,2,1i", {}),
        ("2,0,0,1\n0,-1,3,0", PARTS),
        ("2,0,0,1\n0,3,-1,0", {"real_columns": "halves"}),
    ],
    ids=short,
)
def test_a_covariance_is_never_turned(read, text, hints):
    assert read(text, load=load_matrix, **hints).gains.tolist() == [[2, 1j], [-1j, 3]]


def test_a_bad_cell_keeps_its_line_through_sorting_and_slicing(read):
    text = "realisation,relay,h\n3,1,5i\n2,2,oops\n1,1,1i\n2,1,3i\n1,2,2i\n3,2,6i"
    assert {row: cause.split(": ")[1] for row, cause in read(text, "[1:]").faults.items()} == {0: "line 3"}
