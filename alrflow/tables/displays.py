"""Matrices as MATLAB and Octave display them: under a common factor, or wrapped into blocks.

Either depends on the size of the values, so it can set in halfway through a campaign. The factor is
not applied, because the numbers under it may have few digits left, or none.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from alrflow.tables.lines import Kind, Line, lines

FACTOR = re.compile(r"^ *1\.0e[+-]\d+ \* *$", re.MULTILINE)
_BLOCK = re.compile(r" *Columns? (\d{1,9})(?: (through|and) (\d{1,9}))?:?\s*")
_REMEDY = "print the numbers with fprintf"
SCALED = f"the numbers are displayed under a common factor; {_REMEDY}"
WRAPPED = f"the matrix is wrapped into blocks of columns; {_REMEDY}"


def captioned(found: Iterable[Line]) -> Iterator[Line]:
    """The lines, with each row of such a matrix given the factor or the block that it is under."""
    caption: Line | None = None
    shown = 0  # the columns so far
    filled = closed = False  # whether the caption has rows; and a blank line after them
    for line in found:
        if not line.plain and is_factor(line):
            line.caption = caption = line
            shown, filled, closed = 0, False, False
        elif not line.plain and (columns := _columns(line, shown)):
            first, last = columns
            same_matrix = first > 1 or not filled
            caption = caption if caption and is_factor(caption) and same_matrix else line
            line.kind, shown, filled, closed = Kind.TEXT, last, False, False
        elif line.kind is Kind.BLANK:
            closed = filled
        elif line.kind is Kind.NUMBERS and not closed:
            line.caption, filled = caption, True
        else:
            caption, shown = None, 0
        yield line


def objection(rows: Iterable[Line], column: int | str, row: int) -> tuple[Line, str] | None:
    """The caption that forbids counting through these rows to a cell, and why."""
    captions = {each.caption.number: each.caption for each in rows if each.caption}
    from_right = isinstance(column, int) and column < 0
    for caption in captions.values():
        if is_factor(caption):
            return caption, SCALED
        # Only the first block has the matrix's top left corner, and the last its bottom right.
        if len(captions) > 1 or from_right != (row < 0):
            return caption, WRAPPED
    return None


def is_scaled(text: str, place: int) -> bool:
    """Whether the number at a place in a text is such a factor, or stands under one."""
    end = text.find("\n", place) + 1 or len(text)
    factors = deque(FACTOR.finditer(text, 0, end), 1)
    if not factors:
        return False
    below = text[factors[0].start() : end].splitlines(keepends=True)
    caption = deque(captioned(lines(below)), 1)[0].caption
    return caption is not None and is_factor(caption)


def is_factor(line: Line) -> bool:
    return bool(FACTOR.match(line.text))


def _columns(line: Line, shown: int) -> tuple[int, int] | None:
    """The first and last of a block. "Column 3" out of turn is more likely part of a building."""
    block = _BLOCK.fullmatch(line.text)
    if block and (block[2] == "through" if block[1] == "1" else int(block[1]) == shown + 1):
        return int(block[1]), int(block[3] or block[1])
    return None
