"""Tables as solvers print them."""

import io
import math
import random
import shutil
import subprocess

import pytest

from alrflow.models.outcome import RunFailed
from alrflow.models.solver.readers import Output, read_output
from alrflow.tables.printed import Unreadable, read_cell
from tests.helpers import ROOT, write

THREE = "0.1 0.2 1.0e-02\n0.2 0.4 1.1e-02\n"
FRD = " -1  7 1.00000E-05 2.00000E-05 3.00000E-03\n -1  8 9.63719E-05-9.63719E-05 7.13152E-03\n"
TWO_TABLES = "id ux uy\n1 0.1 0.2\n2 0.3 0.4\n\nnode fx fy\n1 5.0 6.0\n2 7.0 8.0\n"


def read(text, column, row=-1):
    return read_cell(io.StringIO(text), column, row)


@pytest.mark.parametrize(
    "word",
    ["-nan(ind)", "-1.#IND", "1.#QNAN", "1.#INF00e+000", "NA", "NaNQ", "*******", "oops", "-"],
)
def test_a_row_without_values_keeps_its_place(word):
    table = f"step ux uy\n1 0.5 1.5\n2 {word} {word}\n"
    for text, row in ((table, -1), (table + "3 0.7 3.5\n", 2), (table + "3 0.7 3.5\n", -2)):
        for column in (3, "uy"):
            with pytest.raises(Unreadable, match="line 3"):
                read(text, column, row)
    assert read(table + "3 0.7 3.5\n", 3, 3) == 3.5


@pytest.mark.parametrize("column", [1, "u"])
@pytest.mark.parametrize("rows", ["0.100\n*****\n", "*****\n0.200\n"])
def test_no_row_is_counted_across_an_overflow_in_a_single_column(column, rows):
    text = f"u\n{rows}0.300\n0.400\n"
    assert read(text, column) == 0.4
    with pytest.raises(Unreadable):
        read(text, column, 3)


@pytest.mark.parametrize(
    ("text", "column", "row", "value"),
    [
        (FRD, 4, -1, -9.63719e-5),
        (FRD + " -3\n 9999\n", -2, -1, -9.63719e-5),
        (" -1  8-9.63719E-05-9.63719E-05-7.13152E-03\n", 5, -1, -7.13152e-3),
        ("1 4.761905-103-4.761905-104\n", 3, 1, -4.761905e-104),
        (THREE + "Elapsed 12.5\n", -1, -1, 1.1e-2),
        (THREE + "Elapsed 12.5\nMemory 300\n\n5 warnings\n", 2, -1, 0.4),
        ("1 0.5\n2 1.5\nElapsed 12.5\n", 2, -1, 1.5),
        ("1 0.5 1.5\n2 0.6 2.5\n2 steps made\n", 3, -1, 2.5),
        ("Run 7\n8 nodes\n" + THREE, 2, 1, 0.2),
        ("1 1,5\n2 2,75\n", 2, -1, 2.75),
        ("1 1,5\n2 2,75\n", -1, -1, 2.75),
        ("2;2,5;-1,5\n3;3.000,5;-1.234,5\n", 3, -1, -1234.5),
        ("2;2,5;-1,5\n3;3.000;-1.234,5\n", 2, -1, 3000),
        ("step,count\n1,5\n2,75\n", -1, -1, 75),
        ("1,0.5\n2,75\n", -1, -1, 75),
        ("1,2,3\n", -1, -1, 3),
        ("0.5, 1.5,\n1.0, 2.5,\n", 2, -1, 2.5),
        ("0.5 1.5\n1.0 2.5", 2, -1, 2.5),
        ("0.5 0.30000000000000004\n1.0 0.3333333333333333", 2, -1, 1 / 3),
        ("[ 1.5 -2.5  3.5]\n", 2, 1, -2.5),
        ("t,u\n-,-\n1,-1234.5\n2,2.25\n3,0.125", "u", -1, 0.125),
        ("t,u\n-,-\n1,-1234.5\n", "u", 1, -1234.5),
        ("2.5", 1, -1, 2.5),
        ("12.5 mm\n", 1, -1, 12.5),
        ("ux 1.5\nuy 2.5\n", 2, -1, 2.5),
        ("root 0.5 1.5\ntip 1.0 2.5\nElapsed 12.5\n", -1, -1, 2.5),
        ("name uy\nroot 1.5\ntip 2.5\n", "uy", -1, 2.5),
        ("2024-01-05 12:00:00,1.5\n2024-01-05 12:00:01,2.5\n", -1, -1, 2.5),
        ("1 NaN 0.5\n2 0.1 0.6\n", 3, 1, 0.5),
        ("t [s]  uy [m]\n0.5 1.5\nWarning: cut\n1.0 2.5\nmax uy 2.5\n", "uy", -1, 2.5),
        ("| t | uy |\n|---|---|\n| 0.5 | 1.5 |\n", "uy", -1, 1.5),
        ("step error\n1 0.5\n", "error", -1, 0.5),
        ("base nan\nmid 0.5\ntip 0.7\n", 2, 2, 0.5),
        ("tip 0.5\nElapsed 12.5\n", 2, -1, 0.5),
        (THREE + "\n40 steps 120 iterations\n\n1.23 user 0.05 system\n", 3, -1, 1.1e-2),
        ("0    SUBCASE 1\n\n1 G 0.5 1.5\n2 G 0.6 2.5\n", 4, 2, 2.5),
        ("step time u\n1 0.1 2.5\n2 0.2 2.6\nreducing time step\n3 0.25 3.5\n", "u", -1, 3.5),
        ("load u v\n1 2.5 0\n2 2.6 0\nSwitching to arclength\n1.5 3.5 0\n", "u", -1, 3.5),
        ("step load disp\n1 5 0.5\n2 6 0.6\nmax disp exceeded\n3 7 0.7\n", "disp", -1, 0.7),
        ("time,disp,note\n1,0.5,\n2,0.7,\n", "disp", -1, 0.7),
        ("0\n-1\n-2\n", 1, -1, -2),
        ("**********\n2.5\n**********\n", 1, -1, 2.5),
        ("1 2.5\n2 3.5\n**********\n", 2, -1, 3.5),
        ("2.5\n3.5\n" + "*" * 40 + "\n", 1, -1, 3.5),
        ("1,200.5\n2,300.5\n", -1, -1, 300.5),
        ("E,u\n2.1e+11,0.0123", 2, -1, 0.0123),
        ("0.25\n0.5\n0.75\n1.0", 1, -1, 1),
        ("1 2.5\n2 3.5 # final\n", -1, -1, 3.5),
        ("1 2.5\n2 3.5 *\n", 2, -1, 3.5),
        (TWO_TABLES, "uy", -1, 0.4),
        (TWO_TABLES, "fy", 1, 6),
        (TWO_TABLES * 2, "uy", 3, 0.2),
    ],
)
def test_read_right(text, column, row, value):
    assert read(text, column, row) == value


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (THREE + "0.4 1.2", -1),
        (THREE + "0.4 1.2\n", 2),
        (THREE + "0.4\n", 1),
        (THREE + "\nnext\n0.4 1.2", -1),
        (THREE + "0.3 0.4 1.2", 3),
        (THREE + "0.3 0.4 1.2e-0", 3),
        (THREE + "0.3 0.4 1.2e", 3),
        (THREE + "-", 3),
        (THREE + "0.3 the solver gave up\n", 3),
        (THREE + "Total 0.6 2.1e-02\n", 3),
        ("1 1234.5671234.567 5.0\n", 3),
        ("1 -100-200 5\n", 3),
        ("1 **************** 5.0 6.0\n", 3),
        ("2,75\n", -1),
        ("1 2.5\n2 3.5\n12.5 seconds\n", 1),
        ("1 2.5\n2 5.2e-0", 2),
        ("t F\n1 980\n2 1,250\n", 2),
        ("name,value\nmass,12.5\nuy,nan\n", "value"),
        ("mid 0.5\ntip ********\n", 2),
        ("case,u\nLC1,0.5\nLC2,\n", "u"),
        ("load u v\n1.0 2.5 1.0\n1.2 2.6 1.0\n1.1 diverged\n", "u"),
        ("t,v,u\n0.1,1.4,\n0.2,1.5,\n", -1),
        ("t\tv\tu\n0.1\t1.4\t\n0.2\t1.5\t\n", -1),
        ("u,v\n0.1,1.4\n,\n", 2),
        ('u\n0.1\n0.2\n""\n', 1),
        ("u,v\n0.5,1.5\nNone,None\n", 1),
        ("t u\n1 0.5\n2 0.6\nPushover phase\n1 0.7\n", "u"),
        ("t uy\n0.5 1.5\nt uy\n", "uy"),
        ("u\n0.100\n0.300\n****\n", "u"),
        ("  0.100  0.200\n**************\n", 2),
        ("t uy uy\n0.5 1.5 2.5\n", "uy"),
    ],
)
def test_refused(text, column):
    with pytest.raises(Unreadable):
        read(text, column)


def fortran(style):
    def written(value):
        mantissa, exponent = f"{value:.5E}".split("E")
        return mantissa + (exponent if len(exponent) > 3 else style + exponent)

    return written


def three_digits(value):
    mantissa, exponent = f"{value:.6e}".split("e")
    return f"{mantissa}e{int(exponent):+04d}"


# How a number is written, how wide its field is, and what stands in place of one.
STYLES = [
    (fortran("E"), [12, 13, 16], ["NaN", "Infinity", "************"]),
    (fortran("D"), [12, 15], ["NaN", "-Infinity"]),
    ("{:.3f}".format, [0], ["********", "NA"]),
    ("{:.6e}".format, [0, 13, 14], ["nan", "-nan", "inf"]),
    ("{:g}".format, [0, 14], ["-nan(ind)", "nan(snan)", "?"]),
    (three_digits, [0, 14], ["-1.#IND00e+000", "1.#QNAN", "1.#INF"]),
]


def random_table(rng):
    """A table's text, its header, and the value that each cell shows."""
    written, widths, words = rng.choice(STYLES)
    width, columns = rng.choice(widths), rng.randint(2, 4)
    between = rng.choice([" ", "\t", ",", ", ", ";"]) if not width else ""
    comma = "," not in between and rng.random() < 0.3
    header = ["step", *(f"u{i}" for i in range(columns))]
    lines, values = [(between or " ").join(header)] * rng.randint(0, 1), []
    named = bool(lines)
    for step in range(1, rng.randint(2, 6) + 1):
        powers = [-120, -7, -2, 0, 3, 8] if width == 12 else [-7, -2, 0, 2]
        numbers = [rng.uniform(-9, 9) * 10.0 ** rng.choice(powers) for _ in range(columns)]
        cells = [rng.choice(words) if rng.random() < 0.08 else written(x) for x in numbers]
        shown = [
            None
            if c in words
            else float(f"{x:.5E}" if width and "E" in written(1).replace("D", "E") else c)
            for c, x in zip(cells, numbers, strict=True)
        ]
        values.append([step, *shown])
        cells = [cell.replace(".", ",") if comma else cell for cell in cells]
        lines.append(between.join([f"{step:3d}", *(cell.rjust(width) for cell in cells)]))
    return lines, header if named else None, values


@pytest.mark.parametrize("seed", range(4))
def test_random_tables_are_read_right_or_refused(seed):
    rng, right, sound = random.Random(seed), 0, 0
    for _ in range(1500):
        lines, header, values = random_table(rng)
        index, row = rng.randrange(len(values[0])), rng.choice([1, 2, -1, -1, -1, -2])
        column = rng.choice([index + 1, index - len(values[0]), *(header or [])[index : index + 1]])
        text, cut = "\n".join(lines), rng.random() < 0.4
        if cut:  # anywhere in the last row, once its first number is whole
            text = text[: len(text) - rng.randrange(len(lines[-1]) - 2)]
        else:
            text += rng.choice(["\n", "\n\n", "\nElapsed 12.5\n", "\n\n Job finished in 3 s\n"])
        expected = values[row - (row > 0)][index]
        whole = not cut and all(None not in each for each in values)
        sound += whole
        try:
            found = read(text, column, row)
        except Unreadable:
            continue
        right += whole
        assert expected is not None and found == expected, (text, column, row)
    assert right > 0.98 * sound > 200


def test_the_files_of_calculix(calculix, tmp_path):
    """A unit cube with E = 1000 and a Poisson's ratio of 0.3, pulled by a stress of 1."""
    shutil.copy(ROOT / "tests/fixtures/cube.inp", tmp_path)
    subprocess.run(["ccx", "cube"], cwd=tmp_path, check=True, capture_output=True)
    for file in ("cube.dat", "cube.frd"):
        for row, moved in ((-1, [0, -3e-4, 1e-3]), (-2, [-3e-4, -3e-4, 1e-3]), (-7, [-3e-4, 0, 0])):
            columns = (3, 4, 5) if file.endswith("frd") else (2, 3, 4)
            for each in (columns, (-3, -2, -1)):
                found = [read_output(Output(file=file, column=c, row=row), tmp_path) for c in each]
                assert found == pytest.approx(moved, abs=1e-12)
    text = (tmp_path / "cube.frd").read_text()
    write(tmp_path / "cut.frd", text[: text.rindex("E-03")])
    with pytest.raises(RunFailed):
        read_output(Output(file="cut.frd", column=5), tmp_path)


def test_a_log_of_ngspice(ngspice, tmp_path):
    """A capacitor charged for one time constant. The log has pages, two tables and a footer."""
    circuit = """\
        rc
        V1 in 0 PWL(0 0 1n 1)
        R1 in out 1k
        C1 out 0 1u
        .tran 10u 1m
        .print tran v(out) v(in) i(V1) v(in,out)
        .meas tran half WHEN v(out)=0.5
        .end
    """
    with open(tmp_path / "stdout", "w") as log:
        subprocess.run(
            ["ngspice", "-b", write(tmp_path / "rc.cir", circuit)], stdout=log, check=True
        )
    left = math.exp(-1)
    for options, value in [
        ({"column": "v(out)"}, 1 - left),
        ({"column": "v1#branch"}, -left / 1000),
        ({"column": "time"}, 1e-3),
        ({"column": "Index", "row": 70}, 69),
        ({"column": -1}, left),
        ({"pattern": r"^half\s*=\s*(\S+)"}, 1e-3 * math.log(2)),
    ]:
        assert read_output(Output(**options), tmp_path) == pytest.approx(value, rel=1e-3)
