"""Which lines of a solver's file are rows of a table, and under which header they stand.

A line that may belong to a table takes its place among the rows even if it cannot be read, so that
no other row is ever read in its stead.
"""

import enum
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

from alrflow.tables import cells as cell
from alrflow.tables.lines import Kind, Line

_EARLIER = 8  # the rows before one that show how its numbers are written
_FIELD = 26  # characters of the widest number
_STARS = re.compile(r"\s*\*{3,}\s*")
_STUMP = re.compile(r"\s*[-+.\d]+(?![\d.]* [^\W\d])")  # whatever is left of a row that was cut
_TIMING = re.compile(r"(?i)elapsed|cpu|wall|run.?time|memory")
_MESSAGE = re.compile(r"(?i)warn|[:.!,](\s|$)|\w{3}(ing|ed)\b")


class Rank(enum.IntEnum):
    """Lines with words are the table only where there is no better one. Else they are footers."""

    NUMBERS = 0
    WORDS_AND_NUMBERS = 1
    WORDS_AND_A_NUMBER = 2


@dataclass(slots=True)
class Row:
    line: Line
    rank: Rank
    earlier: tuple[list[str], ...]  # the cells of the rows before it
    header: Line | None  # that names the wanted column
    doubt: Line | None  # this line or another, if it leaves open whether this is a row of the table
    beside: list[int] = field(default_factory=list)  # the widths of the rows that it touches


class Finder:
    def __init__(self, names: cell.Names | None) -> None:
        self.empty: Line | None = None  # a repeat of the header, with no row under it yet
        self.misfit: tuple[Line, Line] | None = None  # a header, and a row of another width
        self._names = names
        self._header: Line | None = None
        self._candidate: Line | None = None  # names the column, and may be a header or prose
        self._between: list[Line] = []  # the lines since the last row
        self._last: Row | None = None  # of the best rank so far
        self._first = ""  # the first cell under the header
        self._rule = ""  # the stars that were drawn above the table, and may be drawn below it
        self._recent = deque[list[str]](maxlen=_EARLIER)

    def rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        return (each for each in self.sift(lines) if isinstance(each, Row))

    def sift(self, lines: Iterable[Line]) -> Iterator[Row | Line]:
        """Every line: as a row if it may be one, and otherwise as it is."""
        for line, following in pairwise(chain(lines, [Line(0, "", [], Kind.BLANK)])):
            if self._names_column(line):
                self._candidate = line
                repeated = self._header and self._header.cells == line.cells
                self.empty = line if repeated else self.empty
                yield line
                continue
            place = self._place(line, following)
            if place and self._is_under_header(line):
                yield self._take(line, place[0], self._doubt_of_header(line) if place[1] else line)
            else:
                self._between = [*self._between[-_EARLIER:], line]
                yield line

    def _names_column(self, line: Line) -> bool:
        if self._names is None or line.kind is Kind.NUMBERS:
            return False
        named = any(self._names.meant(each) for each in line.cells)
        return named and (line.kind is Kind.TEXT or not any("." in each for each in line.cells))

    def _place(self, line: Line, following: Line) -> tuple[Rank, bool] | None:
        """The rank of a line that may be a row, and whether it surely is one."""
        if line.plain and line.ended and len(line.cells) > 1:
            return Rank.NUMBERS, True  # as the rest would find, more slowly
        last, width = self._last, len(line.cells)
        touches = last is not None and last.line.number == line.number - 1
        fits = last is not None and width == len(last.line.cells)
        if last and touches and not line.ended and _STUMP.match(line.text):
            return last.rank, True
        if self._may_overflow(line, following, touches):
            return (last.rank if last and touches else Rank.NUMBERS), False
        if line.kind in (Kind.BLANK, Kind.TEXT):
            labelled = last is not None and last.line.kind is Kind.LABELLED
            lost = line.delimited and (labelled or line.kind is Kind.BLANK)
            return (last.rank, False) if last and touches and fits and lost else None
        if last is None and set(line.cells) == {"-"}:
            return None  # the units of columns that have none
        rank = _rank(line)
        if last and rank is Rank.NUMBERS and width == 1 and _closes_block(last.line, line):
            return None
        if rank is Rank.NUMBERS or (self._candidate and len(self._candidate.cells) == width):
            return Rank.NUMBERS, True
        if last and fits and _form(line) == _form(last.line):
            timing = _TIMING.match(line.cells[0]) and not _TIMING.match(last.line.cells[0])
            return None if timing and line.kind is Kind.LABELLED else (last.rank, True)
        if line.kind is not Kind.LABELLED:
            if width == len(following.cells) and _rank(following) is Rank.NUMBERS and not touches:
                return Rank.NUMBERS, False
            if last and last.line.kind is not Kind.LABELLED and self._goes_on(line, touches, fits):
                return last.rank, touches and fits
        if rank is None:
            return None
        if last is None or rank < last.rank:
            return rank, True
        if rank is last.rank:
            return (rank, True) if line.kind is last.line.kind or not touches else None
        several, word = rank is Rank.WORDS_AND_NUMBERS, line.cells[0][:1].isalpha()
        sum_row = line.kind is Kind.LABELLED and fits and (several or not word)
        table = several and _form(line) == _form(following)
        return (last.rank, False) if sum_row or table else None

    def _may_overflow(self, line: Line, following: Line, touches: bool) -> bool:
        """Whether a line of nothing but stars may be a row, rather than a rule."""
        if line.plain or not _STARS.fullmatch(line.text):
            return False
        length = len(line.text.rstrip())
        if self._last and touches:
            above = self._last.line
            one_field = len(above.cells) == 1 and length <= _FIELD
            fits = one_field or length == len(above.text.rstrip())
            return fits and line.text.rstrip() != self._rule
        if following.plain and len(following.cells) == 1 and length == len(following.text.rstrip()):
            return True
        self._rule = line.text.rstrip()
        return False

    def _goes_on(self, line: Line, touches: bool, fits: bool) -> bool:
        """Whether a number before words is the table's next, as in 1.1 diverged; or no count."""
        step = self._step(line)
        if step is not None and 0 < step <= 2:
            return True
        is_count = line.cells[0].isdigit()
        if is_count and (step is not None or not self._recent[-1][0].isdigit()):
            return touches and fits and (step is None or step > 0)
        return touches

    def _step(self, line: Line) -> float | None:
        """How far a line's first number is on from the table's, in its steps, if those rise."""
        texts = [*(each[0] for each in self._recent), line.cells[0]][-3:]
        values = [
            v for text in texts if (v := cell.value_of(text, cell.own_mark(text))) is not None
        ]
        if len(values) < max(len(texts), 2) or any(map(math.isnan, values)):
            return None
        usual = values[1] - values[0] if len(values) == 3 else abs(values[0]) or 1.0
        return (values[-1] - values[-2]) / usual if usual > 0 else None

    def _titles(self, width: int) -> list[Line]:
        """The lines since the last row that could be the header of another table."""
        return [each for each in self._between if may_be_header(each, width)]

    def _is_under_header(self, line: Line) -> bool:
        """False for a row of a table that lacks the wanted column."""
        if self._names is None:
            return True
        candidate, self._candidate = self._candidate, None
        header, width = self._header, len(line.cells)
        if candidate and (len(candidate.cells) == width or self.empty):
            prose = header and candidate.cells != header.cells and len(header.cells) == width
            if prose and not candidate.delimited and self._carries_on(line):
                self._between.append(candidate)  # max disp exceeded
                return True
            self._header, self._first, self._between, self.empty = (
                candidate,
                line.cells[0],
                [],
                None,
            )
            return True
        if header is None:
            if candidate and not self.misfit:
                self.misfit = candidate, line
            self._candidate = None if _rank(line) is Rank.NUMBERS else candidate
            return False
        if not self._between:
            return True  # if it has another width, it is refused for that
        set_apart = any(each.kind is Kind.BLANK or each.is_rule for each in self._between)
        titles = self._titles(width)
        begins = line.cells[0] == self._first and any(t.cells[0] == header.cells[0] for t in titles)
        misfit = width != len(header.cells) and line.ended and not self._carries_on(line)
        if misfit or begins or (titles and set_apart and not self._carries_on(line)):
            self._header = None
        return self._header is not None

    def _carries_on(self, line: Line) -> bool:
        return 0 < (self._step(line) or 0) <= 2

    def _doubt_of_header(self, line: Line) -> Line | None:
        """The text since the last row, if the rows below it may have other columns."""
        if not self._between:
            return None
        texts = [each for each in self._between if each.kind is not Kind.BLANK and not each.is_rule]
        if self._names is None or not texts or self._last is None:
            return None
        if self._header and self._last.line.number < self._header.number:
            return None  # units, below the header
        step, spaced = self._step(line), len(texts) < len(self._between)
        restarts = spaced and (step is None or step <= 0)
        return next(iter(self._titles(len(line.cells))), texts[0] if restarts else None)

    def _take(self, line: Line, rank: Rank, doubt: Line | None) -> Row:
        last = self._last
        if last and rank < last.rank and not doubt:
            last = None
            self._recent.clear()
        row = Row(line, rank, tuple(self._recent), self._header, doubt)
        if doubt:
            return row
        if last and last.line.number == line.number - 1 and not _other_record(last.line, line):
            row.beside.append(len(last.line.cells))
            last.beside.append(len(line.cells))
        if self._recent and len(self._recent[-1]) != len(line.cells):
            self._recent.clear()
        self._recent.append(line.cells)
        self._last, self._between = row, []
        return row


def may_be_header(line: Line, width: int) -> bool:
    return len(line.cells) == width > 1 and (line.delimited or not _MESSAGE.search(line.text))


def _form(line: Line) -> list[bool]:
    return [each[:1].isalpha() and not cell.is_numeric(each) for each in line.cells]


def _rank(line: Line) -> Rank | None:
    if line.kind not in (Kind.NUMBERS, Kind.LABELLED):
        return None
    if line.plain:
        return Rank.NUMBERS
    words = sum(_form(line))
    if line.kind is Kind.NUMBERS and (3 * words < len(line.cells) or line.delimited):
        return Rank.NUMBERS
    several = sum(map(cell.is_numeric, line.cells)) > 1
    return Rank.WORDS_AND_NUMBERS if several else Rank.WORDS_AND_A_NUMBER


def _other_record(before: Line, line: Line) -> bool:
    """In a .frd file each line starts with a key: -1 for values, and others around them."""
    keys = {before.cells[0], line.cells[0]}
    if "-1" not in keys or len(keys) == 1:
        return False
    return len(before.cells) > 2 and all(re.fullmatch(r"-[1-6]|9999", key) for key in keys)


def _closes_block(last: Line, line: Line) -> bool:
    return line.ended and _other_record(last, line)
