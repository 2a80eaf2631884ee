"""Logs of patterns and readings, as testbeds write them."""

import numpy as np
import pytest

from relay_opt.files.grid import BadFile
from relay_opt.files.logs import read_log

RNG = np.random.default_rng(0)
PATTERNS, LEVELS = RNG.integers(2, size=(40, 16)), RNG.uniform(-60, -40, 40).round(2)
PATTERNS[0], PATTERNS[1, :8] = 1, 0
NAMES = [f"e{at}" for at in range(16)]


def digits(row, mark=""):
    return mark.join(map(str, row))


def hexed(row, bits=1):
    return f"{int(''.join(f'{state:0{bits}b}' for state in row), 2):0{len(row) * bits // 4}x}"


def read(tmp_path, heading, line, states=2, patterns=PATTERNS, name="", **flags):
    rows = [line(at, row, level) for at, (row, level) in enumerate(zip(patterns, LEVELS, strict=True))]
    (tmp_path / "log.csv").write_text("\n".join([heading, *rows]) + "\n")
    return read_log(f"{tmp_path / 'log.csv'}{name}", states, **flags)


@pytest.mark.parametrize(
    ("heading", "line", "unit", "written"),
    [
        ("N; Pattern; Power", lambda n, p, y: f"{n};0x{hexed(p)};{y};", "db", "0xffff"),
        ("pattern,power_dBm", lambda n, p, y: f"{hexed(p).upper()},{y}", None, "FFFF"),
        ("", lambda n, p, y: f"{hex(int(digits(p), 2))} {y} dBm", None, "0xffff"),
        ("", lambda n, p, y: f"{n}\t{digits(p)}\t{y}", "db", "1" * 16),
        ("# code rssi", lambda n, p, y: f"0b{digits(p)}   {y}", "db", "0b" + "1" * 16),
        ("Sweep 3\n\nrx (dBm)|config", lambda n, p, y: f"{y}|{digits(p)}", None, "1" * 16),
        (
            "time;pattern;power\ns;-;dBm",
            lambda n, p, y: f"{n * 0.1:.1f};{digits(p)};{y}".replace(".", ","),
            None,
            "1" * 16,
        ),
        ("pattern,power_mW", lambda n, p, y: f'"[{digits(p, ", ")}]",{10 ** (y / 10):.9e}', None, "1," * 15 + "1"),
        ("pattern;power", lambda n, p, y: f"{digits(p, ' ')};{10 ** (y / 10):.9e}", "linear", "1 " * 15 + "1"),
        (
            ",".join(["n", *NAMES, "tx_dBm", "rx_dBm"]),
            lambda n, p, y: f"{n},{digits(p, ',')},1,{y}",
            None,
            "1," * 15 + "1",
        ),
        ("," + digits(range(16), ",") + ",power", lambda n, p, y: f"{n},{digits(p, ',')},{y}", "db", "1," * 15 + "1"),
        ("", lambda n, p, y: f"{n + 1} {digits(p, ' ')} {y}", "db", "1 " * 15 + "1"),
        ("", lambda n, p, y: ",".join(f"{each:.6e}" for each in (y, *p)), "db", "1," * 15 + "1"),
        ("pattern,power_dB", lambda n, p, y: f"[{digits(p, ', ')}],{y}", None, "1," * 15 + "1"),
        ("stamp,state,dBm,note", lambda n, p, y: f"2026-01-05 10:00:{n:02},{hexed(p)},{y},ok", None, "ffff"),
    ],
)
def test_every_usual_form_reads_the_same(tmp_path, heading, line, unit, written):
    log = read(tmp_path, heading, line, unit=unit)
    assert log.fields["patterns"].tolist() == PATTERNS.tolist()
    assert log.fields["powers_db"] == pytest.approx(LEVELS)
    assert log.style.write([1] * 16) == written


@pytest.mark.parametrize("bits", [2, 3, 4])
@pytest.mark.parametrize("kind", ["hex", "digits", "columns"])
def test_several_bits_an_element(tmp_path, bits, kind):
    patterns = RNG.integers(2**bits, size=(40, 16))
    write = {
        "hex": lambda p: "0x" + hexed(p, bits),
        "digits": lambda p: hexed(p, 4),
        "columns": lambda p: digits(p, ","),
    }
    log = read(tmp_path, "", lambda n, p, y: f"{write[kind](p)},{y}", 2**bits, patterns, unit="db")
    assert log.fields["patterns"].tolist() == patterns.tolist()
    assert log.style.write(patterns[3].tolist()) == write[kind](patterns[3])


@pytest.mark.parametrize("mark", ["", "nan", "N/A", "timeout", "-inf", "-"])
@pytest.mark.parametrize("pattern", [hexed, lambda p: digits(p, ",")])
def test_a_lost_reading(tmp_path, mark, pattern):
    log = read(tmp_path, "", lambda n, p, y: f"{pattern(p)},{mark if n in (0, 7, 39) else y}", unit="db")
    kept = np.isfinite(log.fields["powers_db"])
    assert log.fields["powers_db"][kept].tolist() == np.delete(LEVELS, [0, 7, 39]).tolist()
    assert log.fields["patterns"][kept].tolist() == np.delete(PATTERNS, [0, 7, 39], 0).tolist()


@pytest.mark.parametrize(
    ("heading", "gain"), [("pattern,re,im", "{},1.5"), ("pattern,Q,I", "1.5,{}"), ("", "({}+1.5j)")]
)
def test_complex_gains(tmp_path, heading, gain):
    log = read(tmp_path, heading, lambda n, p, y: f"0x{hexed(p)},{gain.format(y)}")
    assert log.fields["gains"] == pytest.approx(LEVELS + 1.5j)


def test_a_name_picks_among_receivers(tmp_path):
    arguments = tmp_path, "pattern,rx1_dBm,rx2_dBm", lambda n, p, y: f"{hexed(p)},{y + 1},{y}"
    assert read(*arguments, name=":rx2_dBm").fields["powers_db"] == pytest.approx(LEVELS)
    with pytest.raises(BadFile, match="several columns of readings"):
        read(*arguments)


@pytest.mark.parametrize(
    ("heading", "line", "flags", "cause"),
    [
        ("pattern,power", lambda n, p, y: f"{hexed(p)},{y}", {}, "pass --unit db|linear"),
        ("pattern,dBm", lambda n, p, y: f"{hexed(p)},{y}", {"unit": "linear"}, "disagrees with --unit"),
        ("pattern,power", lambda n, p, y: f"{hexed(p)},{y}", {"unit": "linear"}, "line 2: has a negative power"),
        ("pattern,dBm", lambda n, p, y: f"{digits(p).lstrip('0')},{y}", {}, "line 3: .* keep any leading zeros"),
        ("pattern,dBm", lambda n, p, y: f"{digits(p * (1 + (n == 9)))},{y}", {}, "line 11: has an unknown state"),
        ("", lambda n, p, y: f"{digits(2 * p - 1, ',')},{y}", {"unit": "db"}, "unknown state"),
        ("pattern,dBm", lambda n, p, y: f"{hexed(p)},{y}{'x' * (n == 4)}", {}, "line 6: has .* for a reading"),
        ("pattern,dBm", lambda n, p, y: f"{hexed(p)},{y}".replace(".", ","), {}, "2 headings over 3 columns"),
        ("", lambda n, p, y: f"0x{hexed(p)},{y},{-y}", {"unit": "db"}, "column 2 or 3 may hold the readings"),
        ("", lambda n, p, y: f"0x{hexed(p)},{y}", {"unit": "db", "style": "digits"}, "leave out --pattern digits"),
        ("", lambda n, p, y: f"{digits(p, ',')},{y}", {"unit": "db", "style": "hex"}, "leave out --pattern hex"),
        ("", lambda n, p, y: f"{digits(p[: 15 + (n != 5)], ',')},{y}", {"unit": "db"}, "line 7: "),
        ("", lambda n, p, y: "nothing here", {}, "has no readings"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, heading, line, flags, cause):
    with pytest.raises(BadFile, match=cause):
        read(tmp_path, heading, line, **flags)


def test_a_column_of_remarks_is_passed_over_and_a_faulty_first_reading_is_not(tmp_path):
    rows = [f"{at % 2},{at // 2 % 2},{at // 4 % 2},1,{-50 - at % 7}.5,checked" for at in range(12)]
    (path := tmp_path / "log.csv").write_text("\n".join(["e1,e2,e3,e4,power_dbm,Remarks", *rows]))
    assert read_log(str(path), 2).fields["patterns"].shape == (12, 4)
    path.write_text(path.read_text().replace("-50.5", "about -50.5", 1))
    with pytest.raises(BadFile, match="line 2"):
        read_log(str(path), 2)
