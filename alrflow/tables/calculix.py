"""A whole column of a CalculiX .dat file, whose tables name their columns inside a title:

stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set PLATE and time  0.1000000E+01
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from alrflow.base.names import suggest
from alrflow.base.text import read_number
from alrflow.tables import cells as cell
from alrflow.tables.printed import CUT, Unreadable, refusal_at

_TITLE = re.compile(r"\s*([a-z][a-z ]*?) *(?:\((.+)\) *)?for (?:set|all) .* and time +\S+\s*")
_NUMBERED = re.compile(r"elem|node|slave")  # how a list starts that names the first column too
_MODE = "E I G E N V A L U E    N U M B E R"
_ROW = re.compile(r"\s*[-+.\d*]")
_USUAL = re.compile(r"(?: +-?\d+(?:\.\d+E[+-]\d\d)?)+\n", re.ASCII)


class _Title(NamedTuple):
    number: int
    text: str
    quantity: str
    names: list[str]

    def place_of(self, column: str) -> int | None:
        wanted = column.casefold().removeprefix(f"{self.quantity}.")
        return self.names.index(wanted) if wanted in self.names else None


def is_dat(texts: Iterable[str]) -> bool:
    return any(_title(0, text) for text in texts if " and time " in text)


def read_column(texts: Iterable[str], column: str) -> Iterator[float]:
    """From every set and every increment, in the order of the file."""
    first = title = None  # of the tables with this column: the first, and the one being read
    index, rows, spaced, modes, names = 0, 0, True, False, dict[str, None]()
    for number, text in enumerate(texts, 1):
        if not text.endswith("\n") and text.strip():
            raise refusal_at(number, text, CUT)
        if text.isspace():
            spaced = True
        elif _ROW.match(text) or (title and not spaced and not _title(number, text)):
            if title:
                yield _value(number, text, len(title.names), index)
            rows, spaced = rows + 1, False
        else:
            _check_filled(title, rows)
            title, rows, modes = None, 0, modes or _MODE in text
            found = _title(number, text)
            names |= dict.fromkeys(found.names if found else ())
            if found and (place := found.place_of(column)) is not None:
                first, title, index = first or found, found, place
                _check_comparable(first, title, column, modes)
    _check_filled(title, rows)
    if first is None:
        raise Unreadable(f"no table has a column {column!r}. {suggest(column, names)}")


def _title(number: int, text: str) -> _Title | None:
    if not (match := _TITLE.fullmatch(text[:300])):
        return None
    quantity = match[1]
    names = [each.strip().casefold() for each in (match[2] or quantity).split(",")]
    if not _NUMBERED.match(names[0]) and not quantity.startswith("total"):
        names.insert(0, "node")
    return _Title(number, text, quantity, names)


def _check_filled(title: _Title | None, rows: int) -> None:
    if title and not rows:
        raise refusal_at(title.number, title.text, "no rows follow this title")


def _check_comparable(first: _Title, title: _Title, column: str, modes: bool) -> None:
    if title.quantity != first.quantity:
        either = " or ".join(f'"{each.quantity}.{column}"' for each in (first, title))
        why = f"the {first.quantity} have a column {column!r} too; write {either}"
        raise refusal_at(title.number, title.text, why)
    if modes:
        why = "it may be of a mode shape, which has no scale; set FREQUENCY=0, or use `python`"
        raise refusal_at(title.number, title.text, why)


def _value(number: int, text: str, width: int, index: int) -> float:
    if _USUAL.fullmatch(text) and len(cells := text.split()) == width:
        return float(cells[index])
    cells = cell.words(text)
    if len(cells) == width + 1 and re.match(r"[^\W\d]", cells[-1]):
        cells = cells if cell.is_numeric(cells[-1]) else cells[:-1]  # the name of a local system
    if len(cells) != width:
        raise refusal_at(number, text, f"it has {len(cells)} cells, and its title names {width}")
    if garbled := next(filter(cell.is_garbled, cells), None):
        raise refusal_at(number, text, f"{garbled!r} is no number, and may be several")
    if (value := read_number(cells[index])) is None:
        raise refusal_at(number, text, f"{cells[index][:40]!r} is no finite number")
    return value
