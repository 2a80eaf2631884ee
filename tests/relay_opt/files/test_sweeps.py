"""Tables from instruments: a column of frequencies or times, markers, units, and notes in quotes."""

import csv

import numpy as np
import pandas as pd
import pytest

from relay_opt.files.channels import load_channels
from relay_opt.files.grid import BadFile, Hints

BODY = "1.5,0.5,2\n2.5,3,-4\n4,1,0\n"
SWEEP = [[0.5 + 2j], [3 - 4j], [1]]


@pytest.fixture
def read(tmp_path):
    def read(text, name="", **hints):
        if text is not None:
            (tmp_path / "h.csv").write_text(text, encoding="utf-8")
        return load_channels(f"{tmp_path / 'h.csv'}{name}", Hints(**hints))

    return read


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{head},re,im\n{BODY}"
            for head in (
                *("Frequency [GHz]", "freq_hz", "FreqMHz", "f (kHz)", "f/GHz", "Stimulus", "subcarrier", "f", "t"),
                *("Time (s)", "t_ms", "time_us", "t [µs]", "Timestamp UTC", "delay (ns)", "frame_index", "elapsed_s"),
            )
        ),
        *(f"x,re,im\n{units}\n{BODY}" for units in ("Hz,1,1", "GHz,-,-", "s,,", "[ms],[V/V],[V/V]", "(Hz),U,U")),
        *(f"time,re,im\n{units}\n{BODY}" for units in ("[-],[1],[1]", "-,-,-", ",1,1", "ms,1.0,1.0")),
        f"!CSV A.01.01\n!Date: 3.5.2024, 10.5\n\nBEGIN CH1_DATA\nFreq(Hz),S21(REAL),S21(IMAG)\n{BODY}END\n\n",
        f"Freq,re,im\nBEGIN\n{BODY}END,,\n! saved\n",
        f"[Header]\nPoints,3\n[Data]\nFreq,re,im\n{BODY}[End]\n",
        f"Freq,re,im\n{BODY}*** End of data ***\n",
        "# Version 1.00\n#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;\n" + BODY.replace(",", ";").replace("\n", ";\n"),
        "Freq re im\nHz 1 1\n" + BODY.replace(",", " "),
        f'"Frequency\n(Hz)",re,im\n{BODY}',
        "date,time,h\n2024-05-01,23:59,0.5+2j\n2024-05-02,00:00,3-4j\n2024-05-02,23:59,1+0j\n",
    ],
    ids=lambda text: text[:24],
)
def test_each_frequency_or_time_is_a_realisation(read, text):
    channels = read(text)
    assert (channels.gains.tolist(), channels.notes) == (SWEEP, [])


def test_tables_from_pandas(read, tmp_path):
    h = np.random.default_rng(0).normal(size=(3, 6)).view(complex)
    times = pd.date_range("2024-05-01", periods=3, freq="10ms", name="time")
    polar = {"Freq (Hz)": [1e9, 2e9, 3e9], "S21(DB)": 20 * np.log10(abs(h[:, 0])), "S21(DEG)": np.angle(h[:, 0], True)}
    for table, expected in ((pd.DataFrame(h, times, ["h1", "h2", "h3"]), h), (pd.DataFrame(polar), h[:, :1])):
        table.to_csv(tmp_path / "h.csv")
        np.testing.assert_allclose(read(None).gains, expected, strict=True)
        np.testing.assert_allclose(read(None, "[1:]").gains, expected[1:], strict=True)


@pytest.mark.parametrize(
    ("text", "hints", "expected"),
    [
        (f"time,re,im\n{BODY}", {"relays": 3}, np.transpose(SWEEP)),
        ("freq,h\n2.4,1i\n2.4,2i\n", {}, [[1j, 2j]]),
        ("antenna,time,h\n1,0.1,1i\n2,0.2,2i\n", {}, [[1j, 2j]]),
        ("f,g\n1,1i\n2,2i\n", {"name": ":f"}, [[1, 2]]),
        (f"Frequency, Formatted Data, Formatted Data\n{BODY}", {"real_columns": "re-im"}, SWEEP),
        ("1e9,0.5,2\n2e9,3,-4\n4e9,1,0\n", {"name": "[:, 1:]", "real_columns": "re-im", "relays": 1}, SWEEP),
    ],
)
def test_what_else_the_table_or_a_flag_says_still_counts(read, text, hints, expected):
    np.testing.assert_array_equal(read(text, **hints).gains, np.array(expected, complex), strict=True)


@pytest.mark.parametrize(
    ("text", "hints", "cause"),
    [
        ("3.5e9,0.5,2\n3.6e9,3,-4\n", {}, "frequencies or times"),
        ("2.40 1i\n2.41 3i\n2.42 2i\n2.43 7i\n", {}, "frequencies or times"),
        (f"Frequency, Formatted Data, Formatted Data\n{BODY}", {}, "--real-columns re-im"),
        (f"Freq(Hz),re,im\n{BODY}", {"name": ":Freq(Hz)"}, "no numeric column"),
        ("freq,h1,h2\n1,1i,2i\n2,3i,4i\n", {"realisations": "columns"}, "leave out"),
        ("time,h\n1,1i\n1,2i\n2,3i\n", {}, "more rows for some values of 'time'"),
        ("freq,S11,S21\n1,1i,2i\n2,3i,4i\n", {}, "reflection 'S11'"),
        (f"BEGIN A\nfreq,re,im\n{BODY}END\nBEGIN B\nfreq,re,im\n{BODY}END\n", {}, "one table"),
        (f"time,re,im\nticks,1,1\n{BODY}", {}, "line 2: has 'ticks' under 'time'"),
        (f"time,re,im\n{BODY}Mean,1.5,-0.7\n", {}, "line 5: has 'Mean'"),
        (f"freq,re,im\nHz,mV,mV\n{BODY}", {}, "factor or a unit"),
        ("freq,S21\nHz,dB\n1,-3\n2,-4\n", {}, "dB"),
    ],
)
def test_refusals(read, text, hints, cause):
    with pytest.raises(BadFile, match=cause):
        read(text, **hints)


def test_a_table_that_has_lost_its_end(read):
    assert "may be cut short" in read(f"BEGIN CH1_DATA\nfreq,re,im\n{BODY}").notes[0]


@pytest.mark.parametrize("dialect", [{}, {"delimiter": ";"}, {"delimiter": "\t", "quoting": csv.QUOTE_ALL}])
def test_quoted_fields_hold_line_breaks(read, tmp_path, dialect):
    notes = ['a 12" dish', 'said "move",\r\n\n0.5,then', "\n# 7\n", "last"]
    with (tmp_path / "h.csv").open("w", newline="") as file:
        csv.writer(file, **dialect).writerows(
            [("note", "f1", "f2"), *zip(notes, [1j, 2j, 3j, "x"], [5j] * 4, strict=True)]
        )
    channels = read(None, ":f")
    assert channels.gains[:3].tolist() == [[1j, 5j], [2j, 5j], [3j, 5j]]
    assert [(row, "line 9:" in cause) for row, cause in channels.faults.items()] == [(3, True)]


def test_an_inch_mark_opens_no_quotation(read):
    assert read('f,note\n1i,dish of 12"\n2i,pole\n3i,dish of 9"\n', ":f").gains.tolist() == [[1j, 2j, 3j]]
