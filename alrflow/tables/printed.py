"""One cell of the tables that a solver prints, in a file of any size."""

import math
import re
from collections import deque
from collections.abc import Iterable

from alrflow.tables import cells as cell, displays
from alrflow.tables.lines import Line, lines
from alrflow.tables.rows import Finder, Rank, Row

CUT = "the file ends there, perhaps inside a number; end the line"
MAY_BE_ROW = "it may be a row of the table or not; use a pattern"


class Unreadable(Exception):
    """The cell is not there, or not beyond doubt."""


def read_cell(texts: Iterable[str], column: int | str, row: int) -> float:
    """A column by header or by number, in a row by number; both from 1, or from -1 at the end."""
    names = cell.Names([column]) if isinstance(column, str) else None
    finder, tables = Finder(names), {rank: deque[Row](maxlen=abs(row)) for rank in Rank}
    for found in finder.rows(displays.captioned(lines(texts))):
        if row < 0 or len(tables[found.rank]) < row:
            tables[found.rank].append(found)
        elif found.rank is Rank.NUMBERS:
            break
    rows = next(filter(None, tables.values()), deque[Row]())
    if names and not rows:
        raise no_header(finder, column)
    if len(rows) < abs(row):
        raise Unreadable(f"there are {len(rows)} rows of numbers, so no row {row}")
    if row < 0 and finder.empty:
        raise refusal(finder.empty, "no rows follow this header")
    if objection := displays.objection((each.line for each in rows), column, row):
        raise refusal(*objection)
    for each in rows:
        if each.doubt is each.line:
            raise refusal(each.line, MAY_BE_ROW)
        if each.doubt:
            raise refusal(each.doubt, "it may start another table; give the column's number")
    return _value(rows[0] if row < 0 else rows[-1], column, names)


def refusal(line: Line, why: str) -> Unreadable:
    return refusal_at(line.number, line.text, why)


def refusal_at(number: int, text: str, why: str) -> Unreadable:
    return Unreadable(f"line {number} is {text.strip()[:80]!r}: {why}")


def no_header(finder: Finder, column: int | str) -> Unreadable:
    if finder.misfit:
        header, first = finder.misfit
        why = f"it has {len(header.cells)} words, and the row below {len(first.cells)} cells"
        return refusal(header, f"{why}; give the column's number")
    return Unreadable(
        f"no rows of numbers stand under a header {column!r}; if the table is there, give the "
        "column's number"
    )


def index_of(row: Row, column: int | str, names: cell.Names | None) -> int:
    line, width = row.line, len(row.line.cells)
    if isinstance(column, int):
        if abs(column) > width:
            raise refusal(line, f"it has no column {column}")
        return column - 1 if column > 0 else width + column
    assert names is not None and row.header is not None
    header = row.header.cells
    if len(header) != width:
        raise refusal(line, f"it has {width} cells, and its header {len(header)}")
    found = (
        [i for i, each in enumerate(header) if each == column]
        or [i for i, each in enumerate(header) if names.meant(each, loosely=False)]
        or [i for i, each in enumerate(header) if names.meant(each)]
    )
    if len({line.cells[i] for i in found}) > 1:
        raise refusal(row.header, f"several columns could be {column!r}; give its number")
    return found[0]


def check_cells(row: Row, column: int | str) -> None:
    """Refuse a row whose cells cannot be counted off."""
    line, cells, width = row.line, row.line.cells, len(row.line.cells)
    # To ask for a second column is to say that there is one. So is a first one that counts steps.
    before = row.earlier[-1][0] if row.earlier else ""
    counts = "." in line.text and before.isdigit() and cells[0] == str(int(before) + 1)
    if line.doubt and not (width == 2 and (column == 2 or counts)):
        raise refusal(line, f"{line.doubt}; add a header line, or use a pattern")
    if garbled := [each for each in cells if cell.is_garbled(each) and len(each) > 1]:
        raise refusal(line, f"{garbled[0]!r} is no number, and may be several")
    numbers_before = row.earlier and all(map(cell.is_numeric, row.earlier[-1]))
    if numbers_before and width > 1 and not any(map(cell.is_numeric, cells[1:])):
        raise refusal(line, "it has words where the table has numbers")
    widths = row.beside or [len(each) for each in row.earlier[-1:] if not line.ended]
    if (
        isinstance(column, int) and widths and 0 < column <= widths[0] < width
    ):  # a remark may follow the cells
        width = widths[0] if not re.search(r"\d", "".join(cells[widths[0] :])) else width
    if widths and width not in widths and max(widths) > 1:
        raise refusal(line, f"it has {width} cells, and the row next to it {widths[0]}")
    if isinstance(column, int) and not widths:
        passed = cells[:column] if column > 0 else cells[column:]
        if any(set(each) == {"*"} for each in passed):
            raise refusal(line, "its stars may stand for several cells")


def _value(row: Row, column: int | str, names: cell.Names | None) -> float:
    check_cells(row, column)
    line, index = row.line, index_of(row, column, names)
    text, alike = line.cells[index], [each for each in row.earlier if len(each) == len(line.cells)]
    mark = cell.own_mark(text)
    if cell.is_either(text):
        marks = set(filter(None, (cell.mark_of(c) for each in (line.cells, *alike) for c in each)))
        mark = mark_of_either(line, text, marks)
    value = number_in(line, text, mark)
    check_end(row, index)
    return value


def mark_of_either(line: Line, text: str, marks: set[str]) -> str:
    """The decimal mark of a number such as 1,250, given the `marks` that other cells show."""
    own, european = cell.own_mark(text), re.search("[;\t]", line.text)
    if len(marks) > 1 or (not marks and own == "," and not european):
        raise refusal(line, f"{text} may or may not be in the thousands")
    return next(iter(marks), own)


def number_in(line: Line, text: str, mark: str) -> float:
    value = cell.value_of(text, mark)
    if value is None or math.isnan(value):
        raise refusal(line, f"{text[:40]!r} is no finite number")
    return value


def check_end(row: Row, index: int) -> None:
    line = row.line
    if not line.ended:
        alike = [each for each in row.earlier if len(each) == len(line.cells)]
        if _is_cut(line, alike, index):
            raise refusal(line, CUT)


def _is_cut(line: Line, alike: list[list[str]], index: int) -> bool:
    """Whether a last line without a line end looks unfinished, in a way that bears on a cell."""
    last = line.cells[-1]
    if index < len(line.cells) - 1:
        return bool(alike) and cell.is_numeric(alike[-1][-1]) and not cell.is_numeric(last)
    if not line.text.endswith(last):
        return False
    if not alike:  # it has only its own row to go by
        others = [each for each in line.cells[:-1] if "." in each]
        exponents = len(others) > 1 and all(map(cell.EXPONENT.search, others))
        return exponents and cell.may_be_cut(last, others)
    usual = [each[-1] for each in alike if re.fullmatch(cell.NUMBER, each[-1].replace(",", "."))]
    if len({len(each.lstrip("+-").partition(".")[2]) for each in usual}) != 1:
        # The column shows no fixed form, so any exponent in the table may have been this one's.
        usual += [each for cells in alike for each in cells if cell.EXPONENT.search(each)]
    return not usual or cell.may_be_cut(last, usual)
