"""Reading a solver's outputs from its files."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, Self, TextIO

from pydantic import StrictBool, StrictInt, model_validator

from alrflow.base import limits
from alrflow.base.text import read_number
from alrflow.base.vector import Value
from alrflow.errors import InputError
from alrflow.models.logs import open_text
from alrflow.models.outcome import RunFailed, as_value, check_size
from alrflow.models.ranges import Bounded
from alrflow.models.solver.every_match import every_match
from alrflow.models.solver.keys import json_text, json_values
from alrflow.models.solver.patterns import last_match, located
from alrflow.tables.columns import read_column
from alrflow.tables.printed import Unreadable, read_cell

_ROW_OF_NUMBERS = re.compile(r"\s*[-+]?\.?\d[-+.,;\deEdD\s]*")


class Output(Bounded):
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
    """A function, or "file.py:name", that takes the run folder and returns the number, or an
    array."""
    all: StrictBool = False
    """Read an array: every match of `pattern`, every row of `column`, or the list at `key`, in
    whose path * stands for every element."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        ways = (self.pattern, self.key, self.column, self.python)
        if sum(each is not None for each in ways) != 1:
            raise InputError("give exactly one of pattern, key, column and python.")
        if self.row == 0 or self.column == 0:
            raise InputError("rows and columns count from 1, or from -1 at the end.")
        if self.all and "row" in self.model_fields_set:
            raise InputError("picks one row, and all = true takes every row. Remove one.", "row")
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


def read_output(output: Output, folder: Path) -> Value:
    path = folder / output.file.replace("\\", "/")
    try:
        with open_text(path) as file:
            if output.all:
                if path.stat().st_size > limits.ARRAY_VALUES:
                    check_size(_quick_count(output, file), output.file)
                    file.seek(0)
                return _as_array(_every_value(output, file, path.name), output.file)
            if output.pattern is not None:
                found = last_match(file, output.pattern)
            elif output.key is not None:
                found = json_text(file, path.name, output.key)
            else:
                return read_cell(file, output.column or 1, output.row)
    except Unreadable as doubt:
        raise RunFailed(f"in {output.file}, {doubt}") from None
    if (value := read_number(found)) is None:
        raise RunFailed(f"{found[:60]!r} in {output.file} is no finite number")
    return value


def _quick_count(output: Output, file: TextIO) -> int:
    """The matches, or the rows of the longest table, so that too many are refused at once. To read
    that many with every check takes a minute."""
    if output.pattern is not None:
        return sum(1 for _ in islice(located(file, output.pattern), limits.ARRAY_VALUES + 1))
    rows = longest = 0
    for text in file if output.column is not None else ():
        rows = rows + 1 if _ROW_OF_NUMBERS.fullmatch(text) else 0
        if (longest := max(longest, rows)) > limits.ARRAY_VALUES:
            break
    return longest


def _every_value(output: Output, file: TextIO, name: str) -> Iterator[float]:
    if output.pattern is not None:
        return every_match(file, output.pattern)
    if output.key is not None:
        return json_values(file, name, output.key)
    return read_column(file, output.column or 1)


def _as_array(found: Iterator[float], file: str) -> Value:
    values = array("d", islice(found, limits.ARRAY_VALUES + 1))
    check_size(len(values), file)
    return as_value(file, values)
