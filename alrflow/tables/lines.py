"""The lines of a solver's file, which may mix several tables with a log: their cells, and kinds."""

import csv
import enum
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from alrflow.tables import cells as cell

_PLAIN_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
_PLAIN_ROW = re.compile(rf"\s*{_PLAIN_NUMBER}(?:(?: +|\t){_PLAIN_NUMBER})*\s*", re.ASCII)
_PLAIN_CSV = re.compile(rf"{_PLAIN_NUMBER}(?:, ?{_PLAIN_NUMBER})+\s*", re.ASCII)
_EITHER_MARK = _PLAIN_NUMBER.replace(r"\.\d*", r"[.,]\d+")
_PLAIN_SEMICOLONS = re.compile(rf"{_EITHER_MARK}(?:;{_EITHER_MARK})+\n", re.ASCII)
_TOUCHING = re.compile(rf" *{_PLAIN_NUMBER}(?: +{_PLAIN_NUMBER}|-\d\.\d+E[+-]\d\d)+\n", re.ASCII)
_COMMA = "a comma in it may part two cells, or be part of a number"
_RULE = re.compile(r"[-=+|_*\s]{3,}")
_NO_NUMBER = re.compile(rf"{cell.NOT_FINITE}|\*{{3,}}|#?N/?A|None")
_TIMESTAMP = re.compile(r"\d[\d\-./:TZ+ ]{6,}")


class Kind(enum.Enum):
    BLANK = enum.auto()
    TEXT = enum.auto()  # a title, a header, a comment or a message
    NUMBERS = enum.auto()  # 2 0.5 NaN
    LABELLED = enum.auto()  # tip 0.5 1.5, but also Elapsed 12.5
    NUMBERED = enum.auto()  # 2 no result, but also 40 steps were made


@dataclass(slots=True)
class Line:
    number: int
    text: str
    cells: list[str]
    kind: Kind
    doubt: str | None = None  # why its cells cannot be counted off
    delimited: bool = False  # by something other than spaces
    plain: bool = False  # whether all its cells are ordinary numbers
    caption: "Line | None" = None  # a line above that changes what they mean

    @property
    def ended(self) -> bool:
        return self.text[-1:].isspace()

    @property
    def is_rule(self) -> bool:
        return bool(_RULE.fullmatch(self.text)) and self.kind is Kind.TEXT


def lines(texts: Iterable[str]) -> Iterator[Line]:
    listed = 0  # the cells of the last line in which commas were clearly separators
    headers = deque[int](maxlen=3)  # the widths of the last lines of text
    for number, text in enumerate(texts, 1):
        if _PLAIN_ROW.fullmatch(text):
            cells = text.split()
            if not text.rstrip("\n ").endswith("\t") or _is_closing(len(cells) + 1, headers):
                yield Line(number, text, cells, Kind.NUMBERS, plain=True)
                continue
        elif "." in text and _PLAIN_CSV.fullmatch(text) and not cell.mark_of(text.strip()):
            listed, cells = text.count(",") + 1, text.replace(",", " ").split()
            yield Line(number, text, cells, Kind.NUMBERS, delimited=True, plain=True)
            continue
        elif _PLAIN_SEMICOLONS.fullmatch(text):
            yield Line(number, text, text[:-1].split(";"), Kind.NUMBERS, delimited=True, plain=True)
            continue
        elif _TOUCHING.fullmatch(text):
            cells = text.replace("-", " -").replace("E -", "E-").replace("e -", "e-").split()
            yield Line(number, text, cells, Kind.NUMBERS, plain=True)
            continue
        comment = cell.is_comment(re.split(r"[\s,;]+", text.strip()))
        content = text.lstrip("# \t") if comment else re.sub(r"(?<=\d)\s+#\s.*", "", text)
        content = re.sub(r"^\s*\[+([-+\d\s.,eEnaif]+)\]+,?\s*$", r"\1", content)  # NumPy's
        cells, delimiter, doubt = _split(content.rstrip("\n"), listed)
        if delimiter == "," and not doubt:
            listed = len(cells)
        kind = Kind.TEXT if comment and cells else _kind(content, cells)
        if cells[-1:] == [""] and _is_closing(len(cells), headers):
            cells.pop()
        line = Line(number, text, cells, kind, doubt, delimited=delimiter != " ")
        if kind is Kind.TEXT and not line.is_rule:
            headers.append(len(cells))
        yield line


def _is_closing(width: int, headers: deque[int]) -> bool:
    """Whether a delimiter at the end of a line closes its last cell, or is before an empty one."""
    return width - 1 in headers and width not in headers


def _split(text: str, listed: int) -> tuple[list[str], str, str | None]:
    """The cells; what parts them; and a doubt about that."""
    if ";" in text:
        return _delimited(text, ";"), ";", None
    if text.count("|") > 1 or " | " in text:
        return _delimited(text.strip().strip("|"), "|"), "|", None
    if "\t" in text.lstrip() and not re.search(r",\s", text):
        return _delimited(text.lstrip(), "\t"), "\t", None
    if "," not in text:
        cells = [each.strip('"') for each in cell.words(text)]
        return cells, "," if cells == [""] else " ", None  # "" is pandas' empty row of one cell
    spaced, parted = cell.words(text), _delimited(text, ",")
    if not all(cell.is_numeric(each) for each in spaced if "," in each):
        # 5 0,03 6, is a broken row of decimal commas rather than a list with gaps in its cells.
        mixed = re.search(r"\d,\d", text) and len(parted) > text.count(",") + 1
        return parted, ",", _COMMA if mixed else None
    # Each comma could be a decimal mark, or stand between thousands.
    if sum(map(cell.is_numeric, spaced)) > 1:
        return spaced, " ", None
    if len(parted) == listed or (len(parted) > 2 and "." not in text):
        return parted, ",", None
    return parted, ",", _COMMA


def _delimited(text: str, delimiter: str) -> list[str]:
    parts = text.split(delimiter)
    if '"' in text and len(text) < csv.field_size_limit() and "\r" not in text:
        parts = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    cells: list[str] = []
    for part in (each.strip().strip('"') for each in parts):
        inner = [part] if cell.is_numeric(part) else cell.words(part)
        cells += inner if len(inner) > 1 and all(map(cell.is_numeric, inner)) else [part]
    return cells


def _kind(text: str, cells: list[str]) -> Kind:
    filled = [each for each in cells if each]
    if not filled:
        return Kind.BLANK
    numeric = [cell.is_numeric(each) or cell.is_garbled(each) for each in filled]
    digits = any(character.isdigit() for character in text)
    # Stars or the word "error" among words are a banner or a header, not a row.
    if not digits and _RULE.fullmatch(text) and len(filled) == 1:
        return Kind.TEXT
    if not digits and not all(numeric):
        lost = not numeric[0] and filled[1:] and all(map(_NO_NUMBER.fullmatch, filled[1:]))
        return Kind.LABELLED if lost else Kind.TEXT
    leads = numeric[0] and not (
        filled[0].strip("*").casefold() in ("", "error") and not all(numeric)
    )
    mostly = 2 * sum(numeric) >= len(filled)
    if leads or (mostly and _TIMESTAMP.fullmatch(filled[0])):
        return Kind.NUMBERS if mostly else Kind.NUMBERED
    return Kind.LABELLED if mostly else Kind.TEXT
