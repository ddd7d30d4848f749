"""Outputs with all = true."""

import contextlib
import json

import pytest
from hypothesis import given, settings, strategies as st

import alrflow as alr
from alrflow.base import limits
from alrflow.models.model import recipe_of
from alrflow.models.outcome import RunFailed
from alrflow.models.recipe import digest
from alrflow.models.solver import patterns
from alrflow.models.solver.readers import Output, read_output
from tests.helpers import lines_of, normals, posix, write
from tests.models.helpers import shell

WORD, DIGITS = r"u =\s*(\S+)", r"u = ([-\d.]+)"
THIRD = r"^\s*\d+\s+\S+\s+(\S+)"


@pytest.fixture
def read(tmp_path):
    def reading(content, **options):
        (tmp_path / "out").write_bytes(content if isinstance(content, bytes) else content.encode())
        found = read_output(Output(file="out", **{"all": True} | options), tmp_path)
        return found if isinstance(found, float) else list(found)

    return reading


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("u = 1.5\nv = nan\nu =-2.5D+00\nu is final\nu = 3.5\n", WORD),
        ("u = 1.5, u = -2.5, u = 3.5\n", DIGITS),
        ("u =\n  1.5\nu =\n -2.5\nu =\n  3.5\n", WORD),
        ("3\nid x u\n1 0.1 1.5\n2 nan -2.5\n3 0.3 3.5\nElapsed 12.5\n", r"^\d+ +\S+ +(\S+)"),
        ("7 0 1.5\n8 0 nan\n7 0 -2.5\n8 0 9.5\n7 0 3.5\n8 0 9.5\n", r"^7 \S+ (\S+)"),
        ("1 0.1 1.5\n9 0.5\n2 0.2 -2.5\n9 0.5\n3 0.3 3.5\n9 0.5\n", r"^\d+ \S+ (\S+)"),
        (" -1  1 1.5E+00\n -1  2-2.5E+00\n -1  3 3.5E+00\n -3\n", r"^ -1.{3}(.{8})"),
    ],
)
def test_every_match(read, text, pattern):
    assert read(text, pattern=pattern) == [1.5, -2.5, 3.5]


@pytest.mark.parametrize(
    ("good", "bad", "pattern"),
    [
        *(("u = 1.5", f"u = {each}", WORD) for each in ("NaN", "*****", "2,5", "1 234,5", "")),
        *(
            ("u = 1.5", f"u = {each}", DIGITS)
            for each in ("nan", "*****", "2,5", "1.5E-03", "1.5k", "+2.5", "diverged", "")
        ),
        ("u = 1.5", "u =-2.5", DIGITS),
        ("u = 1.5", "u = -2.5", r"u = ([\d.]+)"),
        ("u 1.5 m", "u 2,5 m", r"u ([\d.]+) m"),
        ("1 0.1 1.5", "2 0.2", THIRD),
        ("1 0.1 1.5", "2 0.2", r"^\d+ \S+ (\S+)"),
        ("1 0.1 1.5", "2 0.2-2.5", r"^\d+ \S+ (\S+)"),
        ("1 0.1 1.5 9.5", "2 0.2-2.5 9.5", THIRD),
        ("1 0.1 1.5", "*** 0.2 2.5", THIRD),
        *(
            ("1 0.1 1.5", each, r"^\d+ [\d.]+ ([\d.]+)$")
            for each in ("2 0.2 nan", "2 0.2 ****", "2 0.2 1e-05", "2 -0.2 2.5", "2 0.2 2,5")
        ),
    ],
)
def test_no_value_is_dropped_or_shifted(read, good, bad, pattern):
    for place in range(4):
        lines = [good] * place + [bad] + [good] * (3 - place)
        with pytest.raises(RunFailed, match=f"line [{place + 1}{place + 2}] is"):
            read("\n".join(lines) + "\n", pattern=pattern)


@pytest.mark.parametrize(
    ("text", "pattern", "said"),
    [
        ("u = 1.5e-02\nu = 1.2", WORD, "line 2 .* ends there"),
        ("u = 1.5 m\nu = 2.5", r"u = (\S+) m", "line 2 .* ends there"),
        ("1 0.1 1.5\n2 0.2 2.5\n3", THIRD, "line 3 .* ends there"),
        ("1 0.1 1.5\n2 failed\n3 0.3 3.5\n", r"^\d+ \S+ (\S+)", "line 2 .* lacks its value"),
        ("   1.0e+03 *\n\n    1.2345\n    2.3456\n", r"^ +(\S+)$", "common factor"),
        ("u = 1.5\nu =\n40 steps\n", WORD, "line 2 .* runs on"),
        ("v = 1\n", WORD, "matches nothing"),
    ],
)
def test_patterns_refused(read, text, pattern, said):
    with pytest.raises(RunFailed, match=said):
        read(text, pattern=pattern)


def test_places_are_kept_across_blocks(read, monkeypatch):
    monkeypatch.setattr(patterns, "_BLOCK", 230)
    monkeypatch.setattr(patterns, "_LONGEST_MATCH", 40)
    text = "".join(f"u = {i}.5\n" for i in range(500))
    assert read(text, pattern=DIGITS) == [i + 0.5 for i in range(500)]
    with pytest.raises(RunFailed, match="line 401 is"):
        read(text.replace("400.5", "nan"), pattern=DIGITS)


@pytest.mark.parametrize(
    ("value", "key"),
    [
        ({"s": [1, 2.5, "3"]}, "s"),
        ({"s": [[1], [[2.5, 3]]]}, "s"),
        ({"nodes": [{"s": 1}, {"s": [2.5, 3]}]}, "nodes.*.s"),
        ({"nodes": {"7": {"s": 1}, "8": {"s": 2.5}, "9": {"s": 3}}}, "nodes.*.s"),
        ([[[0, 9]], [[0, 1], [0, 2.5], [0, 3]]], "-1.*.1"),
        ([1, 2.5, 3], "*"),
    ],
)
def test_json_lists(read, value, key):
    assert read(json.dumps(value), key=key) == [1, 2.5, 3]
    with pytest.raises(RunFailed, match="Add all = true"):
        read(json.dumps(value), key=key, all=False)


@pytest.mark.parametrize(
    ("text", "key", "said"),
    [
        ('{"s": [1, [2, NaN]]}', "s", "'s.1.1' in out is NaN"),
        ('{"s": [1, null]}', "s", "'s.1' in out is null"),
        ('{"s": [1, true]}', "s", "'s.1' in out is true"),
        ('{"s": [1, 1e999]}', "s", "no finite number"),
        ('{"s": [[1], []]}', "s", "'s.1' is empty"),
        ('{"s": [{"u": 1}, {"v": 2}]}', "s.*.u", "no 'u' on the way to 's.1.u'"),
        ('{"s": [{"u": 1}]}', "s", "is an object"),
        ('{"s": [{"u": 1}]}', "s.u", r"\* for every element"),
        ('{"s": {"7": 1, "7": 2}}', "s.*", "'7' more than once"),
        ('{"s": [1, 2', "s", "no JSON"),
    ],
)
def test_json_refused(read, text, key, said):
    with pytest.raises(RunFailed, match=said):
        read(text, key=key)


def test_a_single_value_is_a_number(read):
    assert read("u = 1.5\n", pattern=WORD) == read('{"u": 1.5}', key="u") == 1.5


def written(values, style):
    """The same values in each form of file, with the options that read them."""
    texts = [style.format(each) for each in values]
    rows = [f"{i + 1} {text}\n" for i, text in enumerate(texts)]
    pages = (f"Page {i}\nid u\n" + "".join(rows[i : i + 3]) for i in range(0, len(rows), 3))
    yield "".join(f"u = {each}\n" for each in texts), {"pattern": WORD}
    yield json.dumps({"at": [{"u": each} for each in values]}), {"key": "at.*.u"}
    yield "".join(rows), {"column": 2}
    yield "".join(pages), {"column": "u"}


@given(
    st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=12),
    st.sampled_from(["{!r}", "{:.17e}", "{:+26.17E}"]),
)
def test_arrays_round_trip(read, values, style):
    for text, options in written(values, style):
        assert read(text, **options) == values


@settings(max_examples=200)
@given(
    st.binary(max_size=30) | st.text('y=1.5e-,;* \n{}":[]', max_size=40),
    st.sampled_from([{"pattern": r"y=(\S*)?"}, {"key": "*"}, {"column": "y"}, {"column": -1}]),
)
def test_any_file_gives_numbers_or_a_failed_run(read, content, options):
    with contextlib.suppress(RunFailed):
        read(content, **options)


def test_reading_stops_at_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "ARRAY_VALUES", 4)
    for (text, options), (longer, _) in zip(
        written([1.5] * 4, "{}"), written([1.5] * 6 + [float("nan")], "{}"), strict=True
    ):
        assert len(read(text, **options)) == 4
        with pytest.raises(RunFailed, match="has more than 4 values, which is the limit"):
            read(longer, **options)


@pytest.mark.parametrize("options", [{"column": 1}, {"pattern": r"^(\S+)$"}])
def test_too_many_values_are_refused_before_any_is_read(read, monkeypatch, options):
    monkeypatch.setattr(limits, "ARRAY_VALUES", 4)
    with pytest.raises(RunFailed, match="has more than 4 values"):
        read("1e999\n" + "1.5\n" * 4, **options)


def test_other_tables_do_not_add_up_to_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "ARRAY_VALUES", 4)
    text = "node u\n" + "1 0.5\n" * 4 + "\nnode s\n" + "1 1.5\n" * 4
    assert read(text, column="s") == [1.5] * 4


@posix
def test_the_limit_holds_for_all_outputs_together(tmp_path, run, monkeypatch):
    monkeypatch.setattr(limits, "ARRAY_VALUES", 4)
    outputs = {name: {"column": 1, "all": True} for name in "ab"}
    [outcome] = run(shell(tmp_path, "seq 3", outputs=outputs), 1.0)
    assert "the run has more than 4 values, which is the limit" in outcome.error


@posix
@pytest.mark.parametrize("every", [True, False])
def test_a_python_reader_may_return_an_array(tmp_path, run, every):
    write(tmp_path / "post.py", "def read(folder):\n    return [[1, 2], [3, 4]]")
    model = shell(tmp_path, "true", outputs={"g": {"python": "post.py:read", "all": every}})
    assert list(run(model, 4.0)[0].outputs["g"]) == [1, 2, 3, 4]


@pytest.mark.parametrize("way", [{"column": 2}, {"pattern": WORD}, {"key": "u"}])
def test_the_peak_of_a_single_value_is_refused(tmp_path, way):
    model = shell(tmp_path, "true", outputs={"s": way, "cap": {"column": 1, "all": True}})
    with pytest.raises(alr.InputError, match=r"outputs\.s.*Add all = true"):
        alr.Problem(normals(1), model, "max(abs(s) * x1) >= min(cap)")
    alr.Problem(normals(1), model, "min(cap - s) <= max(x1, s)")


@pytest.mark.parametrize("options", [{"all": True, "row": -1}, {"all": "yes"}])
def test_options_refused(options):
    with pytest.raises(alr.InputError):
        Output(column=1, **options)


def test_only_all_changes_the_fingerprint_of_a_reading(tmp_path):
    unset, off, on = (
        recipe_of(shell(tmp_path, "", outputs={"g": {"column": 2} | each})).reading_fingerprint()
        for each in ({}, {"all": False}, {"all": True})
    )
    assert unset["g"] == off["g"] == digest("stdout", None, None, 2, -1, None) != on["g"]


@posix
def test_switching_all_on_reads_the_kept_folders_again(tmp_path):
    def design(every, failure):
        script = "echo >> ../../../count; echo 9; echo $1"
        model = shell(tmp_path, script, outputs={"u": {"column": 1, "all": every}})
        problem = alr.Problem(normals(1), model, failure)
        method = alr.MonteCarlo(max_runs=3)
        return alr.run(problem, method, seed=1, workers=0, directory=tmp_path / "campaign").design

    last = [run.outputs["u"] for run in design(False, "u <= -2")]
    assert [list(run.outputs["u"]) for run in design(True, "min(u) <= -2")] == [
        [9, u] for u in last
    ]
    assert len(lines_of(tmp_path / "count")) == 3
