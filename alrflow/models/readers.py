"""Reading a solver's outputs from its files."""

import codecs
import io
import json
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self, TextIO

from pydantic import StrictInt, model_validator

from alrflow.base import limits
from alrflow.base.names import suggest
from alrflow.base.options import Options
from alrflow.base.text import read_number, wide_encoding
from alrflow.errors import InputError
from alrflow.models.outcome import RunFailed

_BLOCK = 4_000_000  # characters read at once
_LONGEST_MATCH = 1_000_000


def _as_code_page(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


class Output(Options):
    """Where one output of a solver is found. Give one of `pattern`, `key`, `column`, `python`."""

    file: str = "stdout"
    """The file in the run folder, or "stdout" or "stderr"."""
    pattern: str | None = None
    """A regular expression with one group. Its last match counts; ^ and $ match at every line."""
    key: str | None = None
    """A path into a JSON file, such as "tip.uy" or "steps.-1.load"."""
    column: StrictInt | str | None = None
    """A table's column, by header or by number from 1. Negative numbers count from the right."""
    row: StrictInt = -1
    """The row for `column`, from 1 among the rows of numbers. Negative ones count from the end."""
    python: Any = None
    """A function, or "file.py:name", that takes the run folder and returns the number."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (
            sum(each is not None for each in (self.pattern, self.key, self.column, self.python))
            != 1
        ):
            raise InputError("give exactly one of pattern, key, column and python.")
        if self.row == 0 or self.column == 0:
            raise InputError("rows and columns count from 1, or from -1 at the end.")
        check_inside(self.file)
        if self.pattern is not None:
            try:
                groups = re.compile(self.pattern, re.MULTILINE).groups
            except (re.error, OverflowError, RecursionError) as error:
                raise InputError(f"is no regular expression: {error}.", "pattern") from None
            if groups != 1:
                raise InputError(
                    f"needs one group, (...), around the number, and has {groups}. "
                    "Write other groups as (?:...).",
                    "pattern",
                )
        return self


def check_inside(name: str) -> None:
    if not name or re.search(r"^[/\\]|^\w:|(^|[/\\])\.\.([/\\]|$)|\0", name):
        raise InputError(f"{name!r} must be a path inside the run folder.")


def open_text(path: Path) -> TextIO:
    codecs.register_error("alrflow-code-page", _as_code_page)
    try:
        file = path.open("rb")
    except OSError:
        raise RunFailed(f"the solver wrote no {path.name}") from None
    return io.TextIOWrapper(file, wide_encoding(file.peek(400)) or "utf-8", "alrflow-code-page")


def matches(path: Path, pattern: str) -> Iterator[re.Match[str]]:
    """Every match in a file of any size, which is read a block at a time."""
    compiled, text, start = re.compile(pattern, re.MULTILINE), "", 0
    with open_text(path) as file:
        block = file.read(_BLOCK)
        while block:
            text, block = text + block, file.read(_BLOCK)
            # A match that begins near the end of the text may go on in the next block.
            limit = len(text) - _LONGEST_MATCH if block else len(text)
            for match in compiled.finditer(text, start):
                if match.start() > limit:
                    break
                start = match.end()
                yield match
            start = max(start, limit)
            keep = max(0, start - 1000)  # for ^ and look-behinds
            text, start = text[keep:], start - keep


def read_output(output: Output, folder: Path) -> float:
    path = folder / output.file.replace("\\", "/")
    if output.pattern is not None:
        last = deque(matches(path, output.pattern), maxlen=1)
        if not last:
            raise RunFailed(f"its pattern matches nothing in {output.file}")
        found = last[0][1] or ""
        _check_whole(last[0])
    elif output.key is not None:
        found = _json_value(path, output.key)
    else:
        found = _cell(path, output.column or 1, output.row)
    if (value := read_number(found)) is None:
        raise RunFailed(f"{found[:60]!r} in {output.file} is no finite number")
    return value


def _check_whole(match: re.Match[str]) -> None:
    """Refuse a group such as ([\\d.]+) that took only part of a number like -1.5E-03."""
    text, (start, end) = match.string, match.span(1)
    after = text[end : end + 5]
    lost_exponent = re.match(r"[eEdD][+-]?\d|[+-]\d{3}(?![\d.])|\.\d", after)
    lost_sign = start == match.start() and re.search(
        r"(^|[\s=:,])-$", text[max(0, start - 2) : start]
    )
    if match[1] and ((lost_exponent and end == match.end()) or lost_sign):
        around = text[max(0, start - 1) : end + 5].strip()
        raise RunFailed(
            f"its pattern takes {match[1]!r} out of {around!r}; let the group be (\\S+)"
        )


def _json_value(path: Path, key: str) -> str:
    with open_text(path) as file:
        text = file.read(limits.TABLE_BYTES)
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise RunFailed(f"{path.name} is no JSON ({error})") from None
    for part in [key] if isinstance(value, dict) and key in value else key.split("."):
        try:
            value = value[int(part) if isinstance(value, list) else part]
        except (LookupError, TypeError, ValueError):
            hint = suggest(part, value) if isinstance(value, dict) else ""
            raise RunFailed(f"{path.name} has no {part!r} on the way to {key!r}. {hint}") from None
    return str(value)


def _cells(line: str) -> list[str]:
    if ";" in line:
        cells = line.replace(",", ".").split(";")
    elif "\t" in line.strip() and not re.search(r",\s", line):
        cells = line.replace(",", ".").split("\t")
    else:
        cells = line.split(",") if "," in line else line.split()
    return [cell.strip().strip('"') for cell in cells]


def _cell(path: Path, column: int | str, row: int) -> str:
    index = None if isinstance(column, str) else column - (column > 0)
    rows: deque[tuple[int, list[str]]] = deque(maxlen=-row if row < 0 else 1)
    count, width = 0, None
    with open_text(path) as file:
        for line in file:
            cells = _cells(line.lstrip("# ").rstrip("\n"))
            folded = [cell.casefold() for cell in cells]
            if isinstance(column, str) and column.casefold() in folded:
                index = cells.index(column) if column in cells else folded.index(column.casefold())
                width = len(cells)
            elif index is not None and not line.lstrip().startswith("#") and _is_data(cells):
                rows.append((index, cells))
                if (count := count + 1) == row:
                    break
    if index is None:
        raise RunFailed(f"{path.name} has no column {column!r}")
    if count < abs(row):
        raise RunFailed(f"{path.name} has {count} rows of numbers, so no row {row}")
    index, cells = rows[0]
    if width not in (None, len(cells)) or not -len(cells) <= index < len(cells):
        raise RunFailed(f"row {row} of {path.name} has {len(cells)} cells; {column!r} is not sure")
    return cells[index]


def _is_data(cells: list[str]) -> bool:
    """Whether at least half of the cells are numbers, or what solvers print in their place."""
    filled = [cell for cell in cells if cell]
    numeric = sum(
        read_number(cell) is not None or bool(re.fullmatch(r"(?i)\*+|[+-]?(nan|inf(inity)?)", cell))
        for cell in filled
    )
    return numeric > 0 and 2 * numeric >= len(filled)
