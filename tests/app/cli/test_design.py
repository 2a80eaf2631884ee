import fcntl
import io
import json
import os
import pty
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import numpy as np
import pytest

import relay_opt
from app import jobs
from relay_opt.errors import SolverError
from tests.app.cli.command import COMMAND, REQUEST, call
from tests.relay_opt.files import forms
from tests.relay_opt.files.forms import CHANNEL
from tests.support.requests import timeless

DOCUMENT = json.loads(REQUEST.read_text())


def answers(output):
    return [timeless(json.loads(line)) for line in output.splitlines()]


def expected(**changes):
    return timeless(jobs.design(DOCUMENT | changes))


@pytest.fixture
def matrix(tmp_path):
    np.save(tmp_path / "f.npy", np.tile(CHANNEL, (300, 1)))
    return [*COMMAND, "design", REQUEST, "--f", tmp_path / "f.npy", "--samples", "10"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_request_gives_the_services_answer_from_a_file_or_standard_input(capsys, monkeypatch, tmp_path, encoding):
    body = REQUEST.read_text().encode(encoding)
    (tmp_path / "request.json").write_bytes(body)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(body)))
    for source in (tmp_path / "request.json", "-"):
        code, output, errors = call(capsys, "design", source)
        assert (code, answers(output), errors) == (0, [expected()], "")


@pytest.mark.parametrize("form", forms.FORMS)
def test_every_file_form_gives_the_same_design(capsys, tmp_path, form):
    (tmp_path / "g").mkdir()
    f, g = forms.write(tmp_path, form), forms.write(tmp_path / "g", form, CHANNEL[::-1].copy())
    code, output, _ = call(capsys, "design", REQUEST, "--f", f, "--g", g)
    assert (code, answers(output)) == (0, [expected(f=CHANNEL, g=CHANNEL[::-1])])


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        ("--snr-target-db -1e1 --receiver-noise-var 1e-13", {"snr_target_db": -10, "receiver_noise_var": 1e-13}),
        ("--snr-target 20 --method B2", {"snr_target_db": None, "snr_target": 20, "method": "b2"}),
        ("--samples 1e3 --seed 18446744073709551615", {"monte_carlo": {"samples": 1000}, "seed": 2**64 - 1}),
        ("--f-error-var 0.5 --fallback m2,nr", {"f_error_var": 0.5, "fallback": ["m2", "nr"]}),
        ("--include-matrix --g-convention transpose", {"include_matrix": True, "g_convention": "transpose"}),
    ],
)
def test_flags_override_the_request(capsys, flags, changes):
    code, output, _ = call(capsys, "design", REQUEST, *flags.split())
    assert (code, answers(output)) == (0, [expected(**changes)])


def test_every_field_has_a_flag(capsys):
    _, output, _ = call(capsys, "design", "--help")
    fields = jobs.DESIGN_FIELDS - {"monte_carlo", "sources", "receivers"}
    assert [field for field in fields if f"--{field.replace('_', '-')}" not in output] == []


def test_a_covariance_file_replaces_the_variance(capsys, tmp_path):
    covariance = 0.001 * (np.eye(4) + np.outer(CHANNEL, CHANNEL.conj()) / 4)
    np.save(tmp_path / "cov.npy", covariance)
    code, output, _ = call(capsys, "design", REQUEST, "--f-error-cov", tmp_path / "cov.npy")
    assert (code, answers(output)) == (0, [expected(f_error_var=None, f_error_cov=covariance)])


def test_an_unsolved_request_prints_its_answer_and_exits_with_1(capsys):
    code, output, _ = call(capsys, "design", REQUEST, "--snr-target-db", 60)
    assert (code, json.loads(output)["status"]) == (1, "infeasible")


def test_a_time_limit_exits_with_3(capsys):
    code, output, errors = call(capsys, "design", REQUEST, "--samples", "1e7", "--time-limit-s", "1e-6")
    assert (code, output) == (3, "")
    assert "time limit" in errors


def test_a_solver_failure_exits_with_3(capsys, monkeypatch):
    def fail(*_, **__):
        raise SolverError("The solver stalled.")

    monkeypatch.setattr(relay_opt, "design", fail)
    assert call(capsys, "design", REQUEST) == (3, "", "relay-opt: error: The solver stalled.\n")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "give REQUEST.json, or both --f"),
        ("missing.json", "missing.json: cannot be read"),
        ("cut.json", "cut.json: The request is not valid JSON"),
        ("list.json --seed 1", "list.json: A request must be a JSON object"),
        ("good.json --max-outage 2", "below 1 (see --max-outage)"),
        ("good.json --source-power nan", "finite"),
        ("good.json --samples 0", "(see --samples)"),
        ("good.json --snr-target 2 --snr-target-db 3", "both were given"),
        ("good.json --f .", "--f .: cannot be read"),
        ("good.json --f two.csv", "--f two.csv: has two unlabelled real columns; pass --real-columns"),
        ("good.json --f five.npy --relays 0", "--relays"),
        ("good.json --f five.npy --g six.npy", "five.npy is 5 by 4 and six.npy is 6 by 4"),
        ("good.json --f five.npy --method m5", "(see --method)"),
        ("--f five.npy --g five.npy", "(see --f-error-var)"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(capsys, monkeypatch, tmp_path, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    for name, text in {"good.json": json.dumps(DOCUMENT), "cut.json": '{"f": [', "list.json": "[]"}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "two.csv").write_text("0.5,1\n2,3\n4,5\n6,7")
    np.save("five.npy", np.tile(CHANNEL, (5, 1)))
    np.save("six.npy", np.tile(CHANNEL, (6, 1)))
    code, output, errors = call(capsys, "design", *arguments.split())
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert complaint in errors


def test_a_matrix_gives_one_line_a_row_and_a_bad_row_fails_alone(capsys, tmp_path):
    rows = np.array([CHANNEL, CHANNEL * np.nan, CHANNEL / 1000, CHANNEL * 1e40, 2 * CHANNEL])
    np.save(tmp_path / "f.npy", rows)
    code, output, errors = call(capsys, "design", REQUEST, "--f", tmp_path / "f.npy")
    lines = answers(output)
    assert [line["status"] for line in lines] == ["solved", "error", "infeasible", "error", "solved"]
    assert lines[4] == expected(f=rows[4])
    assert "row 2, column 1 is not finite" in lines[1]["detail"][0]["msg"]
    assert (code, errors) == (2, "relay-opt: 5 rows: 2 solved, 2 error, 1 infeasible\n")


def test_a_terminal_gets_a_progress_bar_and_the_output_stays_clean(matrix, tmp_path):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    shown = b""
    with (tmp_path / "out").open("wb") as output, subprocess.Popen(matrix, stdout=output, stderr=theirs) as process:
        os.close(theirs)
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    assert process.returncode == 0
    assert b"300/300" in shown
    assert len(answers((tmp_path / "out").read_text())) == 300


def test_a_closed_pipe_ends_the_command_quietly(matrix):
    with subprocess.Popen(matrix, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["status"] == "solved"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_help_imports_nothing_heavy():
    script = "import sys, app.cli; print(sorted({'numpy', 'fastapi', 'relay_opt'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_version(capsys):
    code, output, _ = call(capsys, "--version")
    assert (code, output.split()[0]) == (0, "relay-opt")
