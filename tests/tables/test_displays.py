"""Matrices as MATLAB and Octave display them. The layouts are those of Octave 7.3."""

import io

import pytest

from alrflow.models.solver.patterns import last_match
from alrflow.tables.printed import Unreadable, read_cell

SCALED = "a =\n\n  1.0e+03 *\n\n   0.0015   2.5005\n   0.0035   4.5005\n\n"
BLOCKS = " Columns 1 through 3:\n\n 1.5 2.5 3.5\n 1.6 2.6 3.6\n\n Column 4:\n\n 4.5\n 4.6\n\n"
WRAPPED = f"b =\n\n{BLOCKS}"
BOTH = f"c =\n\n  1.0e+01 *\n\n{BLOCKS}"


@pytest.fixture(params=["octave", "matlab", "compact"])
def read(request):
    old, new = {"octave": ("", ""), "matlab": (":", ""), "compact": ("\n\n", "\n")}[request.param]
    return lambda text, column, row: read_cell(io.StringIO(text.replace(old, new)), column, row)


@pytest.mark.parametrize("text", [SCALED, BOTH])
@pytest.mark.parametrize("column", [1, 2, -1])
@pytest.mark.parametrize("row", [1, 2, -1, -2])
def test_no_number_is_read_without_its_factor(read, text, column, row):
    with pytest.raises(Unreadable, match="common factor"):
        read(text, column, row)


@pytest.mark.parametrize(("column", "row"), [(1, -1), (-1, 1), (1, 3), (-1, -3)])
def test_a_block_is_not_taken_for_the_matrix(read, column, row):
    with pytest.raises(Unreadable, match="wrapped"):
        read(WRAPPED, column, row)


@pytest.mark.parametrize(
    ("text", "column", "row", "value"),
    [
        (WRAPPED, 2, 2, 2.6),
        (WRAPPED, -1, -2, 4.5),
        (SCALED + WRAPPED, -1, -1, 4.6),
        (SCALED + BLOCKS, -1, -1, 4.6),
        (BOTH + "d =\n\n 7.5 8.5\n", 2, -1, 8.5),
        ("7.5 8.5\n" + SCALED, 2, 1, 8.5),
        ("Column 1\n 1.5 2.5\nColumn 2\n 3.5 4.5\n", 2, -1, 4.5),
    ],
)
def test_what_is_beyond_doubt_is_read(read, text, column, row, value):
    assert read(text, column, row) == value


def test_a_result_that_is_printed_after_a_displayed_matrix():
    assert read_cell(io.StringIO(SCALED + "7.5 8.5\n"), 2, -1) == 8.5
    assert last_match(io.StringIO(SCALED + "u = 7.5\n"), r"u = (\S+)") == "7.5"
