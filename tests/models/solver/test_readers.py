import contextlib
import io
import re
import tracemalloc

import pytest
from hypothesis import given, settings, strategies as st

import alrflow as alr
from alrflow.base.text import read_number, read_up_to
from alrflow.models.outcome import RunFailed
from alrflow.models.solver import patterns
from alrflow.models.solver.readers import Output, read_output


@pytest.fixture
def read(tmp_path):
    def reading(content, **options):
        (tmp_path / "out").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_output(Output(file="out", **options), tmp_path)

    return reading


@pytest.mark.parametrize(
    ("text", "value"), [("0.5771964-104", 5.771964e-105), ("1.0D+7", 1e7), ("-.5E-03", -5e-4)]
)
def test_fortran_numbers(read, text, value):
    assert read(f"y = 1\ny = {text}\n", pattern=r"y = (\S+)") == value


@pytest.mark.parametrize("text", ["********", "NaN", "Infinity", "1e999", "1_000", "12-345", "1,5"])
def test_what_is_no_number_fails_the_run(read, text):
    with pytest.raises(RunFailed, match="no finite number"):
        read(f"y = 1\ny = {text}\n", pattern=r"y = (\S+)")


@pytest.mark.parametrize("pattern", [r"y = ([-\d.]+)", r"(\d\S+E-03)"])
def test_a_pattern_that_takes_part_of_a_number(read, pattern):
    with pytest.raises(RunFailed, match="out of"):
        read("y = -1.5E-03\n", pattern=pattern)


DIGITS = r"uy = ([-+\d.eE]+)"


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("uy = 2,5\n", DIGITS),
        ("uy = 1.234,5\n", DIGITS),
        ("uy = 1,234.5\n", DIGITS),
        ("uy = 1.5D-03\n", DIGITS),
        ("uy = 1\nuy = -1.#IND\n", DIGITS),
        ("uy = 1\nuy = -nan(ind)\n", DIGITS),
        ("uy = 1\nuy = Infinity\n", DIGITS),
        ("uy = 1\nuy = *******\n", DIGITS),
        ("uy = 1.5e-02\nuy = 1.2", DIGITS),
        ("uy = 1.5\nuy = NA\n", DIGITS),
        ("uy = 1.5k\n", DIGITS),
        ("uy = 1 234,5 N\n", r"uy = (\S+)"),
        ("uy = 1.5\nuy = -2.5\n", r"uy = ([\d.]+)"),
        ("uy = 1.5\nuy = 2e-05\n", r"uy = (\d+\.\d+)"),
        ("1 2.5 3.5\n2 nan nan\n", r"^\d+\s+[-\d.]+\s+([-\d.]+)"),
        ("1 2.5 3.5\n2 nan nan\n", r"^\d+\s+[\d.]+\s+([\d.]+)"),
        ("uy = 12.5\n", r"uy.*(\d+\.\d+)"),
        ("uy = -12.5\n", r"uy\D*([\d.]+)"),
        ("uy = \u221212.5\n", r"uy\D*([\d.]+)"),
        ("uy = 2,75\n", r"(\d+)$"),
        ("uy = 1.5E-03 m\n", r"uy = ([\d.]+)\S* m"),
        ("uy = 1.25\n", r"uy = (\d\.\d)"),
        (" 7 1.0E-05-2.0E-05 3.0E-05\n", r"^ 7\s+\S+\s+(\S+)"),
        ("u =\n\n   1.0e+03 *\n\n    1.2345\n    2.3456\n\n", r"u =\s+(\S+)"),
        ("u =\n\n   1.0e+03 *\n\n    1.2345\n    2.3456\n\n", r"(\S+)\s*\Z"),
        ("u = 1.000E-01\nu =-3.000E-01\n", r"u =\s+(\S+)"),
        ("u = 1.000E-01\nu =-3.000E-01\n", r"u = ([-+\d.E]+)"),
        ("u =  1.000E-01\nu = -3.000E-01\n", r"u =  (\S+)"),
        ("u = 999.5\nu =1234.5\n", r"u = (\S+)"),
        ("disp 999.5\ndisp1234.5\n", r"disp\s+(\S+)"),
        ("u =   0.1\nu =******\n", r"u =\s+(\S+)"),
        ("DISP   0.1\nDISP******\n", r"DISP +([\d.]+)"),
        ("  7 1.0E-01 2.0E-01\n  7-1.0E-01-3.0E-01\n", r"^\s+7\s+\S+\s+(\S+)"),
        ("  7 1.0E-01 2.0E-01\n  7 1.0E-01-3.0E-01\n", r"^\s+7\s+([-\d.E]+)\s+\S+$"),
        ("  7 1.0E-01 2.0E-01\n  7 1.5", r"^\s+7\s+\S+\s+(\S+)"),
        ("u = 1.2345E-03\nu = ", r"u = (\S+)"),
        ("step 1: u = 1.5 m\nstep 2: u", r"u = (\S+) m"),
        ("step 1: u = 1.5\nstep 2: u = \nDone\n", r"u = (\S+)"),
    ],
)
def test_a_pattern_never_gives_part_of_a_number_or_an_older_one(read, text, pattern):
    with pytest.raises(RunFailed):
        read(text, pattern=pattern)


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("uy = 2.5, ux = 3\n", DIGITS, 2.5),
        ("uy = 2, ux = 3\n", DIGITS, 2),
        ("uy = 2.5,3.5\n", DIGITS, 2.5),
        ("uy = 2.5", DIGITS, 2.5),
        ("uy = 2.5mm\n", DIGITS, 2.5),
        ("uy = 2.5\nuy = info follows\n", DIGITS, 2.5),
        ("It took 12.\n", r"took (\d+)", 12),
        ("7,2,5\n", r"^7,([^,]+)", 2),
        ("uy = -2.5\n", r"uy = -?([\d.]+)", 2.5),
        ("MASS........12.5\n", r"MASS\.+(\S+)", 12.5),
        ("uy = 1.25\nuy = 1.5", DIGITS, 1.5),
        ("result 3 is 2.5\nresult 4 is due\n", r"result.*?(\d+\.\d+)", 2.5),
        ("u = 1.000E-01\nu =-3.000E-01\n", r"u =\s*(\S+)", -0.3),
        ("step 2\nwriting step-3.frd\n", r"step\s+(\d+)", 2),
        ("E 2.5\nt 1.0E-0.5\n", r"E\s+(\S+)", 2.5),
        ("u = 2.5\nu is final", r"u = (\S+)", 2.5),
        ("  7 2.5\n  8 3.5", r"^\s+7\s+(\S+)", 2.5),
        (" 2.5\n   3.5\n", r"^ (\S+)", 2.5),
        ("u 2.5\n", r"(?<!v \d)u (\S+)", 2.5),
        ("case-12\n", r"(\d+)", 12),
        ("2.5\n*****\n", r"^([\d.]+)$", 2.5),
        (" -1  8-9.6E-05-1.2E-03\n", r"^ -1  8(.{8})", -9.6e-5),
        ("1234.5671234.568\n", r"^.{8}(.{8})", 1234.568),
        ("UY = 2.5\n", r"(?ix) uy \s=\s (?P<uy> (?:\d|[.])+ )  # the tip", 2.5),
    ],
)
def test_patterns_that_take_a_whole_number(read, text, pattern, value):
    assert read(text, pattern=pattern) == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(read, encoding):
    assert read("Größe\r\n 2.5\r\nend".encode(encoding), pattern=r"^Größe\n\s*(\S+)$") == 2.5


def test_json(read):
    assert read('{"steps": [{"u": 1}, {"u": 2.5}]}', key="steps.-1.u") == 2.5
    with pytest.raises(RunFailed, match="Did you mean 'steps'"):
        read('{"steps": 1}', key="step")


def test_a_small_json_file_takes_little_memory(read):
    tracemalloc.start()
    try:
        assert read('{"u": 2.5}', key="u") == 2.5
        assert tracemalloc.get_traced_memory()[1] < 10e6  # a cluster may cap what is reserved
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("most", [0, 5, 2**20, 2**20 + 1, 2_500_000, 10**9])
def test_reading_in_blocks_gives_what_one_read_gives(most):
    text = "0123456789" * 250_000
    assert read_up_to(io.StringIO(text), most) == text[:most]
    assert read_up_to(io.BytesIO(text.encode()), most) == text[:most].encode()


@pytest.mark.parametrize(
    "table",
    [
        "Run 7 of the beam\n# t  uy\n 0.5 1.5\n 1.0 2.5\n",
        "t,UY\n0.5,1.5\n1.0,2.5\n\n",
        "t;uy\r\n0,5;1,5\r\n1,0;2,5\r\nend",
    ],
)
def test_table_cells(read, table):
    assert [
        read(table, column="uy"),
        read(table, column=2, row=1),
        read(table, column=-1, row=-2),
    ] == [2.5, 1.5, 1.5]


def test_an_overflow_in_the_last_row_is_not_passed_over(read):
    with pytest.raises(RunFailed, match=r"\*\*\*"):
        read("t uy\n0.5 1.5\n1.0 *****\n", column="uy")


@given(st.lists(st.sampled_from(["a\n", "y 12\n", "y\n34\n", " y 5\n", "\n"]), max_size=60))
def test_reading_in_blocks_finds_what_reading_whole_finds(monkeypatch, lines):
    monkeypatch.setattr(patterns, "_BLOCK", 23)
    monkeypatch.setattr(patterns, "_LONGEST_MATCH", 9)
    text, pattern = "".join(lines), r"^y\s(\d+)$"
    found = [match[1] for match in patterns.matches(io.StringIO(text), pattern)]
    assert found == re.findall(pattern, text, re.M)


@pytest.mark.slow
def test_a_large_log_is_not_loaded_whole(tmp_path):
    with open(tmp_path / "stdout", "w") as log:
        log.write("y = 7\n")
        log.writelines(["iteration without news\n" * 50_000] * 100)
    tracemalloc.start()
    assert read_output(Output(pattern=r"y = (\S+)"), tmp_path) == 7
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6 < (tmp_path / "stdout").stat().st_size / 2


@given(
    st.floats(-1e300, 1e300),
    st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"]),
    st.sampled_from("ED"),
)
def test_numbers_round_trip(x, style, letter):
    assert read_number(style.format(x).replace("E", letter)) == x


@settings(max_examples=200)
@given(
    st.binary(max_size=30) | st.text('y=1.5e-,; \n{}":[]', max_size=30),
    st.sampled_from(
        [{"pattern": r"y=(\S*)?"}, {"key": "y.0"}, {"column": "y"}, {"column": -2, "row": 2}]
    ),
)
def test_any_file_gives_a_number_or_a_failed_run(read, content, options):
    with contextlib.suppress(RunFailed):
        assert isinstance(read(content, **options), float)


@pytest.mark.parametrize(
    "options",
    [{"pattern": "y"}, {"pattern": "(a)(b)"}, {"pattern": "("}, {}, {"key": "a", "file": "../x"}],
)
def test_refused(options):
    with pytest.raises(alr.InputError):
        Output(**options)
