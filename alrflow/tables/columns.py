"""A whole column of the tables that a solver prints, in a file of any size."""

import math
import re
from collections.abc import Iterator
from typing import TextIO

from alrflow.tables import calculix, cells as cell, displays
from alrflow.tables.gaps import BY_NAME, BY_NUMBER, Gaps
from alrflow.tables.lines import Line, lines
from alrflow.tables.printed import (
    MAY_BE_ROW,
    Unreadable,
    check_cells,
    check_end,
    index_of,
    mark_of_either,
    no_header,
    number_in,
    refusal,
)
from alrflow.tables.rows import Finder, Rank, Row

_SHOWN = 1000  # rows whose other cells are searched for the decimal mark
_SUMMARY = re.compile(r"(?i)(total|sum|max(imum)?|min(imum)?|mean|average)\W*")


def read_column(file: TextIO, column: int | str) -> Iterator[float]:
    """A column by header or by number. Its values are beyond doubt only once the last has been
    taken without an error."""
    if isinstance(column, str) and calculix.is_dat(_from_the_top(file)):
        yield from calculix.read_column(_from_the_top(file), column)
        return
    names = cell.Names([column]) if isinstance(column, str) else None
    marks = _marks(file, names)
    either: Line | None = None  # the first row with a value that rests on those marks
    index, last = 0, None
    for row in _rows(file, column, names):
        line = row.line
        # Plain numbers, as many as in the row before, need none of the slower checks.
        if not (last and last.header is row.header and line.plain and line.ended):
            check_cells(row, column)
            index = index_of(row, column, names)
            check_end(row, index)
        text, last = line.cells[index], row
        mark = ("," if "," in text else ".") if line.plain else cell.own_mark(text)
        if cell.is_either(text):
            mark, either = mark_of_either(line, text, marks), either or line
        elif mark not in marks and cell.mark_of(text):
            marks.add(mark)
            if either and (len(marks) > 1 or mark not in either.cells[index]):
                raise refusal(either, f"{either.cells[index]} may or may not be in the thousands")
        plain = line.plain and ("," if mark == "." else ".") not in text
        value = float(text.replace(",", ".")) if plain else math.inf
        yield value if math.isfinite(value) else number_in(line, text, mark)


def _from_the_top(file: TextIO) -> TextIO:
    file.seek(0)
    return file


def _marks(file: TextIO, names: cell.Names | None) -> set[str]:
    """The decimal marks that the first rows show beyond doubt."""
    marks, count = set[str | None](), 0
    for row in Finder(names).rows(lines(_from_the_top(file))):
        nothing_new = "." in marks and row.line.plain and ";" not in row.line.text
        if row.rank is not Rank.WORDS_AND_A_NUMBER and not nothing_new:
            marks.update(map(cell.mark_of, row.line.cells))
        if (count := count + 1) == _SHOWN:
            break
    return set(filter(None, marks))


def _rows(file: TextIO, column: int | str, names: cell.Names | None) -> Iterator[Row]:
    """Those of the best rank in the file, which must all belong to tables of one kind."""
    for rank in (Rank.NUMBERS, Rank.WORDS_AND_NUMBERS):
        finder, gaps, first, others = Finder(names), Gaps(), None, False
        for each in finder.sift(displays.captioned(lines(_from_the_top(file)))):
            if isinstance(each, Line):
                gaps.passed(each)
            elif each.rank is not rank:
                gaps.passed(each.line)
                others = True
            else:
                first = first or each
                _check_row(each, first)
                gaps.taken(each)
                yield each
        if first:
            _check_headers(finder, first)
            return
        if not others:
            break
    if names:
        raise no_header(finder, column)
    raise Unreadable(
        "there are no rows of numbers. For lines such as 'tip 0.5', add a header and give the "
        "column's name, or use a pattern"
    )


def _check_row(row: Row, first: Row) -> None:
    line, header = row.line, row.header
    if line.caption:
        scaled = displays.is_factor(line.caption)
        raise refusal(line.caption, displays.SCALED if scaled else displays.WRAPPED)
    if row.doubt is line or (not line.plain and _SUMMARY.fullmatch(line.cells[0])):
        raise refusal(line, MAY_BE_ROW)
    if row.doubt:
        raise refusal(row.doubt, f"it may start another table; {BY_NAME}")
    if header and first.header and header.cells != first.header.cells:
        why = f"the table under line {first.header.number} has this column too"
        raise refusal(header, f"{why}; {BY_NAME}")
    if len(line.cells) != len(first.line.cells):
        why = f"it has {len(line.cells)} cells, and line {first.line.number} has "
        remedy = "" if header or row.beside else f", so there may be several tables; {BY_NUMBER}"
        raise refusal(line, f"{why}{len(first.line.cells)}{remedy}")


def _check_headers(finder: Finder, first: Row) -> None:
    """Refuse a header whose rows were not found."""
    if finder.empty:
        raise refusal(finder.empty, "no rows follow this header")
    if finder.misfit and first.header and finder.misfit[0].cells == first.header.cells:
        header, line = finder.misfit
        raise refusal(line, f"it has {len(line.cells)} cells, and its header {len(header.cells)}")
