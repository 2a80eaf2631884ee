"""Files and requests as MATLAB, Octave, pandas, Julia and C++ wrote them, each with its right result."""

import json
import shlex
from pathlib import Path

import pytest

from tests.app.cli.command import call

POWER = 0.714906
F = "base.json --g g3.csv --f"


@pytest.fixture
def design(capsys, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2] / "data" / "inputs")

    def design(arguments):
        code, output, errors = call(capsys, "design", *shlex.split(arguments))
        return code, [json.loads(line) for line in output.splitlines()], errors

    return design


@pytest.mark.parametrize(
    ("arguments", "powers"),
    [
        ("three.json", [POWER]),
        ("three.json --f-error-cov octave_v7_cov.mat:C", [1.1453]),
        ("three.json --f-error-cov octave_hdf5_cov.mat:C", [1.1453]),
        ("three.json --f-error-cov octave_hdf5_cov.mat:C.value", [1.1453]),
        ("three.json --f-error-cov sparse_cov.mat:C", [POWER]),
        ("base.json --f pandas_parts_f.csv --g pandas_parts_g.csv --real-columns re-im", [POWER]),
        ("base.json --f long_by_relay.csv:f --g long_by_relay.csv:g", [POWER, 0.690270]),
        ("base.json --f long_by_relay.csv:f --g long_by_relay.csv:g --relays 3", [POWER, 0.690270]),
        ("base.json --f long_by_realisation.csv:f --g long_by_relay.csv:g", [POWER, 0.690270]),
        (f"{F} last_axis_parts.npy --real-columns re-im", [POWER] * 4),
        (f"{F} last_axis_parts.npy --real-columns re-im --relay-axis 1", [POWER] * 4),
        *(
            (f"{F} {source}", [POWER])
            for source in (
                *("iq_with_index.csv", "iq_named.csv:f", "cpp_pairs.txt", "julia.txt", "struct_array.mat:relay.f"),
                *("cell.mat:H{1}", "'three_d.mat:H[:, 0, 0]'", "three_d.mat:H(:,1,3)", "three_d.mat[:,1,3]"),
            )
        ),
        ("split_re_im.json", [POWER]),
        ("fallback_text.json", [POWER]),
        ("limit_inf_as_null.json", [POWER]),
        ("one_relay_object.json", [2.567401]),
        ("one_relay_right.json", [2.567401]),
    ],
)
def test_the_right_power(design, arguments, powers):
    code, answers, _ = design(arguments)
    assert (code, [answer["power"] for answer in answers]) == (0, pytest.approx(powers, abs=2e-6))


@pytest.mark.parametrize(
    ("arguments", "rows", "first"),
    [
        (f"{F} pandas_zero_first.csv", 4, 1.308525),
        (f"{F} real_block_imag_block.csv --real-columns halves", 7, POWER),
        (f"{F} three_d.mat --relay-axis 0", 8, POWER),
        (f"{F} mag_phase.csv --phase-unit radians", 1, POWER),
    ],
)
def test_the_right_rows(design, arguments, rows, first):
    _, answers, _ = design(arguments)
    assert (len(answers), answers[0]["power"]) == (rows, pytest.approx(first, rel=1e-3))


def test_a_displays_factor_is_applied(design):
    units = "--f-error-var 2e-13 --source-power 1e11"
    assert design(f"{F} matlab_display_factor.txt {units}")[1][0]["power"] == pytest.approx(POWER, abs=2e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (f"{F} gain_db.csv", ["dB", "phases are needed"]),
        (f"{F} mag_phase.csv --real-columns re-im", ["radians or degrees"]),
        (f"{F} three_d.mat", ["(3, 2, 4)", "slice", "--relay-axis"]),
        (f"{F} cell.mat:H", ["H is a cell array", "H{1}"]),
        (f"{F} octave_binary.mat", ["Octave's own", "save -v7"]),
        (f"{F} octave_zip.mat", ["Octave's own", "save -v7"]),
        (f"{F} dict.npy:f", ["pickled dict", "numpy.savez"]),
        ("noise_dbm.json", ["linear, not dB or dBm"]),
        ("quotes_stripped.txt", ["shell may have removed the quotes", "-d @file"]),
    ],
)
def test_a_refusal_gives_the_cause(design, arguments, words):
    code, answers, errors = design(arguments)
    assert (code, answers, [word for word in words if word not in errors]) == (2, [], [])
    assert "damaged" not in errors


@pytest.mark.parametrize(
    ("source", "relays", "words"),
    [
        ("pandas_series_real.csv", 4, ["--header yes"]),
        ("complex128.cfile", 6, ["looks like complex128"]),
        ("real_block_imag_block.csv", 6, ["--real-columns re-im", "--real-columns halves"]),
    ],
)
def test_a_doubtful_reading_stays_and_has_a_note(design, source, relays, words):
    _, answers, errors = design(f"base.json --f {source} --g {source} --snr-target-db -20 --method nr")
    assert [word for word in words if word not in errors] == []
    assert all(len(answer["w"]) == relays for answer in answers if answer.get("w"))


def test_the_flag_in_the_note_settles_it(design):
    _, answers, errors = design("base.json --f pandas_series_real.csv --g pandas_series_real.csv --header yes")
    assert (len(answers[0]["w"]), "--header" in errors) == (3, False)


def test_one_flattened_relay_is_two_real_ones_and_the_answer_says_so(design):
    _, (answer,), errors = design("one_relay_flat.json")
    assert len(answer["w"]) == 2
    assert all("two relays with real gains" in text and "[[re, im]]" in text for text in (answer["message"], errors))


@pytest.mark.parametrize(
    ("arguments", "noted"),
    [
        ("three.json --g g3.csv", True),
        ("three.json --g g3.csv --g-convention hermitian", False),
        ("three.json --f g3.csv", False),
    ],
)
def test_g_from_a_file_has_a_note_until_a_convention_is_chosen(design, arguments, noted):
    assert ("--g-convention transpose" in design(arguments)[2]) == noted
