"""Whole columns of the tables that solvers print."""

import io
import random
import subprocess

import pytest

from alrflow.tables.columns import read_column
from alrflow.tables.printed import Unreadable
from tests.helpers import ROOT, write
from tests.tables.test_printed import TWO_TABLES, random_table

HEAD = "node  ux  uy\n"
ROWS = "1 0.1 1.5\n2 0.2 2.5\n"
MORE = "7 0.3 3.5\n4 0.4 4.5\n"
FOUR = [1.5, 2.5, 3.5, 4.5]


def read(text, column):
    return list(read_column(io.StringIO(text), column))


def page(number, rows):
    return f"\fBEAM, PAGE {number}\n\n D I S P L A C E M E N T S\n\n{HEAD}{'-' * 12}\n{rows}"


@pytest.mark.parametrize("column", ["uy", 3, -1])
@pytest.mark.parametrize(
    "text",
    [
        HEAD + ROWS + MORE,
        f"{HEAD}{ROWS}{MORE}\n5 warnings\n",
        f"Run 7\n8 nodes\n{HEAD}{ROWS}{MORE}Elapsed 12.5\n\n5 warnings\n",
        page(1, ROWS) + page(2, MORE),
        f"{HEAD}{ROWS}\nPage 2\n{HEAD}{MORE}",
        f"Step 1, time 0.5\n{HEAD}{ROWS}\nStep 2, time 1.0\n{HEAD}{MORE}",
        f"{HEAD}{ROWS}\n\n{MORE}",
        f"{HEAD}{ROWS}Warning: small pivot\n{MORE}",
        f"{HEAD}- [m] [m]\n{ROWS}{MORE}",
        (HEAD + ROWS + MORE).replace("  ", " ").replace(" ", ";").replace(".", ","),
        (HEAD + ROWS + MORE).replace("  ", " ").replace(" ", ","),
        HEAD + "1-0.1E+00+0.15D+01\n2 NaN 2.5\n" + MORE,
        HEAD + "root 0.1 1.5\nA1 0.2 2.5\nA2 0.3 3.5\ntip 0.4 4.5\n",
        (HEAD + ROWS + MORE).rstrip(),
    ],
)
def test_read_right(text, column):
    assert read(text, column) == FOUR


def test_a_name_picks_its_table_out_of_several():
    assert read(TWO_TABLES, "uy") == [0.2, 0.4]
    assert read(f"{TWO_TABLES}\n" * 2, "fx") == [5, 7, 5, 7]
    assert read(f"{HEAD}{ROWS}\nelement s\n1 9.5\n\nEnd\n", "uy") == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1 1,250\n2 2,5\n", [1.25, 2.5]),
        ("1;1.250\n2;2,5\n", [1250, 2.5]),
        ("1 1.250\n2 2.500\n", [1.25, 2.5]),
        ("1;1,250\n2;2,500\n", [1.25, 2.5]),
    ],
)
def test_the_whole_column_tells_the_decimal_mark(text, values):
    assert read(text, 2) == values


@pytest.mark.parametrize("text", ["1 980\n2 1,250\n", "1;1.250\n" + "2;3\n" * 1200 + "3;2,5\n"])
def test_a_number_that_may_be_in_the_thousands(text):
    with pytest.raises(Unreadable, match="thousands"):
        read(text, 2)


@pytest.mark.parametrize("column", ["uy", 3])
@pytest.mark.parametrize(
    "row",
    [
        "3 0.3 NaN",
        "3 0.3 -1.#IND",
        "3 0.3 *****",
        "3 0.3 1e999",
        "3 0.3 oops",
        "3 oops oops",
        "3 diverged",
        "3 0.3",
        "3 0.3 3.5 0.0",
        "3 0.33.5",
        "3 *******",
        "*********",
        "Total 0.3 4.0",
    ],
)
def test_a_bad_row_is_named_wherever_it_is(row, column):
    for above, below in ((ROWS, "4 0.4 4.5\n"), (ROWS, ""), ("", "4 0.4 4.5\n5 0.5 5.5\n")):
        if not above and row == "*********":
            continue  # a rule under the header
        line = 2 + above.count("\n")
        with pytest.raises(Unreadable, match=f"line {line}|row below|row next to it"):
            read(f"{HEAD}{above}{row}\n{below}", column)


@pytest.mark.parametrize(
    ("text", "column", "said"),
    [
        (f"oops 0.3 3.5\n{ROWS}", 2, "line 1 .* may be a row"),
        (f"0 diverged\n{ROWS}", 2, "line 1 .* may be a row"),
        ("1,5\n2,75\n", -1, "line 1 .* a comma in it"),
        (f"{ROWS}3 0.30.3 3.5\n", 3, "line 3 .* may be several"),
        (TWO_TABLES, 2, "line 5 .* another table; give the column's name"),
        (f"{ROWS}\nstresses\n1 1 0.5 0.6\n", 2, "line 5 .* several tables"),
        (f"{ROWS}Reactions\n{ROWS}", 2, "line 3 .* another table"),
        (f"{ROWS}node fx fy\n{MORE}", 2, "line 3 .* another table"),
        (f"Moves\n{HEAD}{ROWS}\nSpeeds\n{HEAD}{MORE}", "uy", "line 6 .* title of another"),
        (f"{HEAD}{ROWS}\nnode fx fy\n{MORE}", "node", "line 5 .* has this column too"),
        (f"{HEAD}{ROWS}\nBeam page 2\n\n{MORE}", "uy", "line 7"),
        (f"{HEAD}{ROWS}\n9 0.5\n{MORE}", "uy", "line 5"),
        (f"{HEAD}1 0.1\n{ROWS}{HEAD}{MORE}", "uy", "line 2"),
        (HEAD + ROWS + HEAD, "uy", "line 4 .* no rows follow"),
        ("1 1.25e-02\n2 1.35e-02\n3 1.4", 2, "line 3 .* ends there"),
        ("u\n1.5\noops\n2.5\n", "u", "line 3"),
        ("1.5\n***\n2.5\n", 1, "line 2"),
        ("case,u\nA,1.5\nB,\nC,2.5\n", "u", "line 3"),
        ("case u\nA 1.5\nB 2.5\nTotal 4.0\n", "u", "line 4"),
        ("Run 7\ntip 0.5\n", 2, "add a header"),
        (ROWS, "uy", "no rows of numbers stand under"),
        ("u =\n\n   1.0e+03 *\n\n    1.2345\n    2.3456\n", 1, "common factor"),
        ("  Columns 1 through 2\n\n 1.5 2.5\n\n  Columns 3 through 4\n\n 3.5 4.5\n", 1, "wrapped"),
    ],
)
def test_refused(text, column, said):
    with pytest.raises(Unreadable, match=said):
        read(text, column)


def test_random_tables_are_read_whole_or_refused():
    rng, right, sound = random.Random(0), 0, 0
    for _ in range(1000):
        lines, header, values = random_table(rng)
        index = rng.randrange(len(values[0]))
        column = rng.choice([index + 1, index - len(values[0]), *(header or [])[index : index + 1]])
        text, cut = "\n".join(lines), rng.random() < 0.4
        if cut:
            text = text[: len(text) - rng.randrange(len(lines[-1]) - 2)]
        else:
            text += rng.choice(["\n", "\n\n", "\nElapsed 12.5\n", "\n\n Job finished in 3 s\n"])
        whole = not cut and all(None not in each for each in values)
        sound += whole
        try:
            found = read(text, column)
        except Unreadable:
            continue
        right += whole
        assert found == [each[index] for each in values], (text, column)
    assert right > 0.98 * sound > 100


@pytest.fixture(scope="module")
def dat(calculix, tmp_path_factory):
    """A unit cube with E = 1000, pulled by a stress of 1 and then of 2."""
    folder, deck = tmp_path_factory.mktemp("cube"), (ROOT / "tests/fixtures/cube.inp").read_text()
    prints = "*NODE PRINT, NSET=ALL, TOTALS=YES\nRF\n*EL PRINT, ELSET=CUBE\nS, E\n*END STEP"
    step = deck[deck.index("*STEP") :].replace("*END STEP", prints)
    write(folder / "cube.inp", deck[: deck.index("*STEP")] + step + step.replace("0.25", "0.5"))
    subprocess.run(["ccx", "cube"], cwd=folder, check=True, capture_output=True)
    return (folder / "cube.dat").read_text()


def test_calculix_names_its_columns_in_titles(dat):
    assert read(dat, "szz") == pytest.approx([1] * 8 + [2] * 8)
    assert read(dat, "VZ") == pytest.approx([0] * 4 + [1e-3] * 4 + [0] * 4 + [2e-3] * 4)
    assert read(dat, "displacements.node") == [*range(1, 9)] * 2
    assert read(dat, "stresses.elem") == [1] * 16
    assert read(dat, "total force.fz") == pytest.approx([0, 0], abs=1e-9)
    in_local_axes = "".join(
        f"{line} OR1\n" if "E" in line and "time" not in line else f"{line}\n"
        for line in dat.splitlines()
    )
    assert read(in_local_axes, "szz") == read(dat, "szz")


@pytest.mark.parametrize(
    ("spoil", "column", "said"),
    [
        (str, "elem", 'write "stresses.elem" or "strains.elem"'),
        (str, "fz", "total force.fz"),
        (str, "szzz", "Did you mean 'szz'"),
        (str, 2, "give the column's name"),
        (lambda text: text[:-30], "szz", "ends there"),
        (lambda text: text[: text.rindex("\n\n") + 1], "ezz", "no rows follow"),
        (lambda text: text.replace(" 2.000000E+00", "NaN", 1), "szz", r"line \d+ .* 'NaN' is no"),
        (lambda text: text.replace(" 2.000000E+00", "", 1), "szz", "it has 7 cells"),
        (lambda text: " E I G E N V A L U E    N U M B E R  1\n" + text, "szz", "mode shape"),
    ],
)
def test_calculix_refused(dat, spoil, column, said):
    with pytest.raises(Unreadable, match=said):
        read(spoil(dat), column)


def test_the_pages_of_ngspice(ngspice, tmp_path):
    circuit = "rc\nV1 in 0 1\nR1 in out 1k\nC1 out 0 1u\n.tran 10u 2m\n.print tran v(out)\n.end\n"
    command = ["ngspice", "-b", write(tmp_path / "rc.cir", circuit)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert log.count("Index") > 2
    index = read(log, "Index")
    assert index == list(range(len(index))) and read(log, "time")[-1] == 2e-3
