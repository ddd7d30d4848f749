"""The lines around the rows of a column that is read whole.

A page's header or a message may stand between two rows. A row that was not recognised may not, nor
may the title of a table of something else.
"""

import re
from collections import deque

from alrflow.tables import cells as cell
from alrflow.tables.lines import Kind, Line
from alrflow.tables.printed import MAY_BE_ROW, refusal
from alrflow.tables.rows import Row, may_be_header

_HEAD = 30  # lines above a table that a later page or step may repeat
_TITLE = 3  # those of them, above its header, that say what it holds
_NUMBER = re.compile(rf"(?<![^\W\d]){cell.NUMBER}")
_PAGE = re.compile(r"(?i)\b(page|seite)\W*\d|\bcontinued\b|\bcont'?d\b")
BY_NUMBER = "give the column's name, or have the solver write this table to a file of its own"
BY_NAME = "use a pattern or `python`, or have the solver write this table to a file of its own"


class Gaps:
    """Is given every line in turn, by `passed` or by `taken`, and refuses what is in doubt."""

    def __init__(self) -> None:
        self._last: Row | None = None
        self._texts = deque[Line](maxlen=_HEAD)  # since the last line of numbers
        self._known = set[str]()  # the wording of those above the first row
        self._title = 1  # how many of them stood above the first header
        self._new: Line | None = None  # the first line since the last row that is not known
        self._stray: Line | None = None  # the first that looks like a row
        self._above: Line | None = None  # the line that was passed last
        self._spaced = False  # whether a blank line has come since the last row
        self._headed = False  # whether the header of another table as wide has

    def passed(self, line: Line) -> None:
        self._above = line
        if _kind(line) is Kind.BLANK or line.is_rule:
            self._spaced = True
            return
        if self._last and not self._is_known(line):
            self._note(line, self._last.line)
        if _kind(line) is Kind.NUMBERS:
            self._texts.clear()
        else:
            self._texts.append(line)

    def taken(self, row: Row) -> None:
        if self._above:
            self._check_gap(row, self._above)
            self._texts.clear()
            self._new = self._stray = self._above = None
            self._spaced = self._headed = False
        self._last = row

    def _is_known(self, line: Line) -> bool:
        return _kind(line) is not Kind.NUMBERS and (
            _wording(line) in self._known or bool(_PAGE.search(line.text))
        )

    def _note(self, line: Line, last: Line) -> None:
        width = len(last.cells)
        if _kind(line) is Kind.NUMBERS:
            if not (self._headed if len(line.cells) == width else self._new):
                raise refusal(line, MAY_BE_ROW)
        elif not self._new and line.number == last.number + 1 and _is_like(line, last):
            raise refusal(line, MAY_BE_ROW)
        elif _kind(line) is Kind.TEXT and len(line.cells) == width:
            self._headed = self._headed or not any(map(cell.is_numeric, line.cells))
        if _kind(line) is Kind.NUMBERED or len(line.cells) == width:
            message = _kind(line) is Kind.TEXT and width > 1 and not may_be_header(line, width)
            self._stray = self._stray or (None if message else line)
        self._new = self._new or line

    def _check_gap(self, row: Row, above: Line) -> None:
        line, header, last = row.line, row.header, self._last
        headed = header is not None and (last is None or header is not last.header)
        if above is not header and above.number == line.number - 1 and _is_like(above, line):
            raise refusal(above, MAY_BE_ROW)
        if headed or last is None:
            self._check_first(line, header)
        titles = [each for each in self._texts if header and each.number < header.number]
        if last is None:
            self._known = set(map(_wording, self._texts))
            self._title = min(len(titles), _TITLE) or 1
        elif headed:
            for each in titles[-self._title :]:
                if not self._is_known(each):
                    raise refusal(each, f"it may be the title of another table; {BY_NAME}")
        elif self._new and not header and (self._spaced or not _rises(last.line, line)):
            raise refusal(self._new, f"it may start another table; {BY_NUMBER}")
        elif self._stray:
            remedy = BY_NAME if header else BY_NUMBER
            raise refusal(self._stray, f"it may be a row, or start another table; {remedy}")

    def _check_first(self, line: Line, header: Line | None) -> None:
        """Under a header "1 diverged" is a row, but above it "8 nodes" is none."""
        under = False
        for each in self._texts:
            count = each.cells[0]
            precedes = (
                count.isdecimal() and len(count) < 20 and line.cells[0] == str(int(count) + 1)
            )
            if _kind(each) is Kind.NUMBERED and (under or precedes):
                raise refusal(each, MAY_BE_ROW)
            if header:
                under = under or each is header
            else:
                under = _kind(each) is Kind.TEXT and may_be_header(each, len(line.cells))


def _kind(line: Line) -> Kind:
    """Of a line that is no row, which "5 warnings" and the units "- -" are too slight to be."""
    if line.kind is not Kind.NUMBERS or line.plain:
        return line.kind
    if set(line.cells) == {"-"}:
        return Kind.TEXT
    words = sum(each[:1].isalpha() and not cell.is_numeric(each) for each in line.cells)
    return Kind.NUMBERED if 2 * words >= len(line.cells) else Kind.NUMBERS


def _wording(line: Line) -> str:
    return " ".join(_NUMBER.sub(" 0 ", line.text).split())


def _is_like(line: Line, row: Line) -> bool:
    """Whether a line that touches a row has too much in common with it to be a title or footer."""
    numbers = sum(map(cell.is_numeric, line.cells))
    return _kind(line) is not Kind.TEXT and len(line.cells) == len(row.cells) and numbers > 1


def _rises(before: Line, line: Line) -> bool:
    first, second = (
        cell.value_of(each.cells[0], cell.own_mark(each.cells[0])) for each in (before, line)
    )
    return first is not None and second is not None and first < second
