import contextlib
import cProfile
import csv
import io
import pstats

import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

import alrflow as alr
from alrflow.campaign.exchange import read_results
from alrflow.campaign.export import run_lines

PROBLEM = alr.Problem(
    {"E": alr.Lognormal(mean=2e11, cov=0.1), "L": alr.Normal(mean=4, std=0.5), "c": 2},
    failure="uy > 1",
)
ASKED = {
    1: alr.Run(1, {"E": 2.123456789e11, "L": 4.123456789, "c": 2.0}),
    2: alr.Run(2, {"E": 1.898765432e11, "L": 3.598765432, "c": 2.0}),
}


@pytest.fixture
def read(tmp_path):
    def reading(content, runs=ASKED):
        (tmp_path / "t.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        found = read_results(tmp_path / "t.csv", PROBLEM, runs).runs.values()
        return {run.id: run.outputs and run.outputs["uy"] for run in found}

    return reading


@pytest.mark.parametrize(
    "content",
    [
        "id,uy\n1,0.5\n2,-1250.25\n",
        "Ergebnisse für Träger;;\r\n;;\r\nUY [m];Notiz;ID\r\n-1.250,25;schön, "
        "gut;2\r\n;;\r\n0,5;;1\r\n".encode("cp1252"),
        "id\tuy\r1\t0,5\r2\t-1250,25".encode("utf-16"),
        '\ufeffsep=,\n"id","uy",\n"1.0"," 0.5 ",\n2,"-1,250.25",\n',
        "# results\n#  id   uy\n  1   5.0D-01\n  2  -1.25025+003\n",
        "L;E;uy\n3,599;1,90E+11;-1250,25\n4,123;2,12E+11;0,5\n",
        "id,E,L,c,uy\n1,2.12E+11,4.12,2,0.5\n2,1.9E+11,3.6,2,\u22121250.25\n",
    ],
)
def test_tables_as_people_save_them(read, content):
    assert read(content) == {1: 0.5, 2: -1250.25}


def test_xlsx(read):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("results")
    for row in (["Title"], [], [None, "ID", "uy"], [None, 1, 1.234], [None, 2, "0,5"]):
        sheet.append(row)
    book.save(content := io.BytesIO())
    assert read(content.getvalue()) == {1: 1.234, 2: 0.5}


def test_failed_and_unfinished_rows(read):
    assert read("id,uy\n1,#DIV/0!\n2,\n") == {1: None}
    assert read("id,uy,status\n1,0.3,failed\n2,NaN,\n") == {1: None, 2: None}


def test_earlier_runs_are_imported_once(read):
    assert read("E,L,uy\n2e11,4,0.5\n2e11,4,0.5\n") == {3: 0.5}
    known = ASKED | {3: alr.Run(3, {"E": 2e11, "L": 4.0, "c": 2.0}, {"uy": 0.512345678})}
    assert read("E,L,uy\n2e11,4,0.51235\n", known) == {}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;uy\n1;1,234\n", "line 2: uy is 1,234, which may or may not"),
        ("id;uy\n1;0,5\n2;0.25\n", "line .: .*decimal mark"),
        ("id,uy\n1,0,5\n", "line 2: it has 3 cells"),
        ("id,uy\n1,0.5\n1,0.6\n", "line 3: Run 1 already has"),
        ("id,uy\n1,0.5\n7,0.6\n", "line 3: no run has the id 7"),
        ("id,uy,UY\n1,1,2\n", "two columns"),
        ("id,u_y\n1,1\n", "no column for the output 'uy'.*'u_y'"),
        ("id,L,uy\n1,3.5988,0.5\n", "line 2: L is 3.5988 here"),
        ("id,uy\n1,0.5 m\n", "no number"),
        ("id,uy\n1,03.04.2024\n", "no number"),
        ("E,L,uy\n-1,4,0.5\n", "outside its bounds"),
        ("E,L,c,uy\n2e11,4,3,0.5\n", "constant"),
        ("id,uy,status\n1,0,fehlgeschlagen\n", "not understood"),
        ("1,0.5\n", "no header"),
        (b"PK\x03\x04junk", "no readable xlsx"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(read, content, message):
    with pytest.raises(alr.InputError, match=message):
        read(content)


@settings(max_examples=200)
@given(
    st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=2),
    st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", "."), (" ", ",")]
    ),
    st.sampled_from(["{!r}", "{:.3f}", "{:.6E}", "{:.0f}"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_is_read_right_or_called_ambiguous(read, values, marks, style, encoding, end):
    texts = [style.format(value) for value in values]
    rows = [
        ["id", "uy"],
        *([str(i), text.replace(".", marks[1])] for i, text in enumerate(texts, 1)),
    ]
    try:
        assert read(end.join(map(marks[0].join, rows)).encode(encoding)) == {
            1: float(texts[0]),
            2: float(texts[1]),
        }
    except alr.InputError as error:
        assert "may or may not" in str(error)


@settings(max_examples=400)
@given(st.binary(max_size=40) | st.text('12.,;\t"e-\n \0#', max_size=24).map("id,uy,L\n".__add__))
def test_any_file_is_read_or_refused_clearly(read, content):
    with contextlib.suppress(alr.InputError):
        assert set(read(content)) <= {1, 2}


def test_text_stays_text_in_an_export():
    run = alr.Run(1, {"x": -1.5}, None, "=HYPERLINK(1)\x1b[2J", worker="@host")
    [row] = csv.DictReader(run_lines(["x"], [run]))
    assert (row["x"], row["error"], row["worker"]) == ("-1.5", r"'=HYPERLINK(1)\x1b[2J", "'@host")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


POINTS = [["id", "E", "L"], *([run.id, run.inputs["E"], run.inputs["L"]] for run in ASKED.values())]
RESULTS = [["id", "uy"], [1, 0.5], [2, -0.25]]


@pytest.mark.parametrize(
    "content",
    [
        "id,uy\n-,m\n1,0.5\n2,-0.25\n",
        "id;uy;note\n;[m];\n1;0,5;\n2;-0,25;\nSumme;0,25;\n",
        "id  L [m]  uy [m]\n 1 4.1235 5.0E-01\n 2 3.5988-2.5E-01\nElapsed time 12.5 s\n",
        'id,uy,note\n1,0.5,"two\nlines"\n2,-0.25,a 5" pipe\n',
        "who,E,L,uy\nx,2.1235e11,4.1235,0.5\ny,1.8988e11,3.5988,-0.25\nmean,2e11,3.86,0.125\n",
        workbook(first=RESULTS[:2], second=[RESULTS[0], RESULTS[2]]),
        workbook(older=[[*POINTS[0], "uy"], [*POINTS[1], 0.5]], newer=RESULTS),
        workbook(points=POINTS, results=RESULTS),
        workbook(results=RESULTS, summary=[["what", "uy"], ["mean", 0.125]]),
        'id,uy,note\n1,0.5,"tried dt\n0.1, 0.01"\n2,-0.25,\n',
        "E,L,uy,who\n2.1235e11,4.1235,0.5,\n1.8988e11,3.5988,-0.25,\n2e11,3.86,0.125,Mean value\n",
    ],
    ids=range(11),
)
def test_units_footers_touching_fields_and_several_sheets(read, content):
    assert read(content) == {1: 0.5, 2: -0.25}


@pytest.mark.parametrize("word", ["#¡VALOR!", "#NV", "#ЗНАЧ!", "-1.#IND", "-nan(ind)", "Err:502"])
def test_no_value_in_any_language_and_any_column(read, word):
    assert read(f"id;uy\n1;{word}\n2;0,5\n") == {1: None, 2: 0.5}
    assert read(f"uy;id\n{word};1\n0,5;2\n") == {1: None, 2: 0.5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,uy,note\n1,2,5\n", "line 2: uy is 2, unless 2,5 is one number"),
        ("id,uy,who\n1,0.5,me\n2,2,5\n", "line 3: uy is 2, unless 2,5"),
        ('id,uy,note\n1,0.5,"fine\n2,0.6,good\n', "line 2: a quote"),
        ('id,uy,note\n1,0.5,"fine\n' + "2,0.6,good\n" * 20_000, "line 2: a quote"),
        ("id;uy\n1;0,5\n#NV;0,6\n", "line 3: the id '#NV'"),
        (workbook(only=[["id", "uy"], [1, "=1/2"]]), "line 2: uy is a formula that has not been"),
        (workbook(old=[["id", "uy"], [1, 0.7]], new=RESULTS), "sheet 'new'.*from .*sheet 'old'"),
        (workbook(points=POINTS, results=[["uy"], [0.5]]), "sheet 'results'.*sheet 'points'"),
        (workbook(a=POINTS, b=[["u"], [0.5]]), "sheet 'a'.*sheet 'b'"),
        ("id;L;uy\n1;4.123456789;2,537\n", "line 2: uy is 2,537, which is taken for 2537"),
        ("id,uy\n1,2.5e-02\n1,2.5e-02\n2,1.2", "line 4: the file ends there"),
        ("id,uy\n1,0.5\nl2,0.6\n", "line 3: id is 'l2'"),
    ],
    ids=range(12),
)
def test_the_cause_is_named(read, content, message):
    with pytest.raises(alr.InputError, match=message):
        read(content)


def test_whole_numbers_beside_a_count_are_read_with_a_warning(tmp_path):
    (tmp_path / "t.csv").write_text("id,uy,iterations\n1,2,5\n2,3,7\n")
    told = read_results(tmp_path / "t.csv", PROBLEM, ASKED)
    assert [run.outputs["uy"] for run in told.runs.values()] == [2, 3]
    assert "unless 2,5 is one number" in told.warnings[0]


def test_the_work_grows_linearly_with_the_columns(tmp_path):
    def calls(columns):
        names = [f"x{i}" for i in range(columns)]
        problem = alr.Problem({name: alr.Normal(mean=0, std=1) for name in names})
        rows = [",".join([f"0.{row + 1}1"] * (columns + 1)) for row in range(20)]
        (tmp_path / "t.csv").write_text("\n".join([",".join([*names, "g"]), *rows]))
        with cProfile.Profile() as profile:
            assert len(read_results(tmp_path / "t.csv", problem, {}).runs) == 20
        return pstats.Stats(profile).total_calls

    calls(2)
    assert calls(100) < 11 * calls(10)
