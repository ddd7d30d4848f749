"""One array in a file of its own beside a table: .npy, or a column of text."""

import contextlib
import io
import itertools
import math
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from alrflow.base import limits
from alrflow.base.text import decode, read_bytes
from alrflow.base.vector import Vector
from alrflow.errors import InputError
from alrflow.tables import cells as cell, lists
from alrflow.tables.saved import read_tables
from alrflow.tables.table import Table, check_end

if TYPE_CHECKING:
    from alrflow.base.arrays import Array

_UNIT = re.compile(r"[\[(][^\d].*[\])]|[^\W\d]\S*|[-%]")
_NUMBER = re.compile(r"[+\-−]?[.,]?\d")
_NOT_PLAIN = re.compile(r"[^0-9eE.+\-,;\t\n ]")


def read_array(path: Path, name: str, decimal: str | None, doubts: list[str]) -> "Array":
    """The values of the output `name`, from a file that a table with this decimal mark names."""
    import numpy as np

    if not is_file(path):
        raise InputError(f"{path} is no file. Name one, from the folder of the table.")
    if path.suffix.lower() == ".npy":
        return read_npy(path)
    data = read_bytes(path, limits.TABLE_BYTES)
    text = "" if path.suffix.lower() == ".xlsx" else decode(data)[0]
    if "\0" in text:
        raise InputError(f"{path} is not text. Save the array as .npy, or as a column of numbers.")
    if text and (plain := _plain_column(text, name)) is not None:
        return plain
    alone = _only_column(path, text, name, decimal) if text or not data else None
    return np.array(_named_column(path, name, doubts) if alone is None else alone, float)


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name that is too long
        return False


def read_npy(path: Path) -> "Array":
    from numpy.lib import format as npy

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            first = npy.read_magic(file) == (1, 0)
            shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
                file
            )
            if kind.kind in "iuf" and math.prod(shape) <= limits.ARRAY_VALUES:
                file.seek(0)
                return npy.read_array(file, allow_pickle=False).astype(float, copy=False).ravel()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Name another.") from None
    except Exception:  # NumPy raises whatever its parser of the header does
        raise InputError(
            f"{path} is cut short, or no .npy file. Write it again with numpy.save."
        ) from None
    if kind.kind not in "iuf":
        raise InputError(f"{path} holds {kind.name} values. Save an array of real numbers.")
    raise InputError(
        f"{path} holds {math.prod(shape):,} values, and {limits.ARRAY_VALUES:,} in one run is the "
        "limit. Save only the part that can fail."
    )


def _plain_column(text: str, name: str) -> "Array | None":
    """A quick way through what programs write: one line of names, and then only numbers."""
    import numpy as np

    head, _, body = text.partition("\n")
    delimiter = next((each for each in ";," if each in head), None)
    if delimiter == ";":
        mark = lists.mark_among(re.split(r"[;\s]", body[:10_000])[:-1])
        if mark is None or (mark == "," and "." in body):
            return None
        body = body.replace(mark, ".")
    names = [cell.Names([name]).meant(each) for each in head.split(delimiter)]
    plain = "." in body and body.endswith("\n") and not _NOT_PLAIN.search(body)
    if plain and names.count(name) == 1:
        with contextlib.suppress(ValueError):
            values = np.loadtxt(io.StringIO(body), delimiter=delimiter, ndmin=2)
            if values.shape[1] == len(names) and np.isfinite(values).all():
                return values[:, names.index(name)]
    return None


def _only_column(path: Path, text: str, name: str, decimal: str | None) -> list[float] | None:
    """The numbers of a file with one to a line. None if it is rather a table under a header."""
    lines = [each.strip().rstrip(",;").strip('"') for each in text.split("\n")]
    head = [each for each in itertools.takewhile(_is_heading, lines) if each]
    names = cell.Names([name])
    named = any(map(names.meant, head))
    titles = [each for each in head if not each.startswith("#")]
    if not named and any(names.meant(w.strip('"')) for e in head for w in re.split(r"[,;|\s]", e)):
        return None
    if titles and not named:
        return None
    below = list(itertools.takewhile(lambda each: not names.meant(each), reversed(head)))
    while garbled := [each for each in below if each in titles and not _UNIT.fullmatch(each)]:
        titles = titles[: titles.index(garbled[0])]  # a first value is no part of the heading
    filled = [number for number, each in enumerate(lines, 1) if each and not _is_comment(each)]
    numbers = filled[len(titles) :]
    items = [lines[number - 1] for number in numbers]
    mark = lists.mark_among(items) or decimal
    try:
        if not titles and decimal != "," and (two := next((e for e in items if "," in e), None)):
            raise lists.UnreadableError(f"{two[:40]!r}, which may be several.", items.index(two))
        values = lists.read_numbers(items, mark)
    except lists.UnreadableError as error:
        if named and not cell.is_numeric(items[error.index]) and error.index == len(items) - 1:
            return None  # a footer
        raise InputError(
            f"{path}, line {numbers[error.index]} has {error} The file needs one number on each "
            f"line, or a header that names the column {name}."
        ) from None
    last = [(number, [lines[number - 1]]) for number in numbers[-3:]]
    check_end(Table(str(path), {name: 0}, {}, last, mark, []), text)
    return values


def _is_comment(line: str) -> bool:
    return line[0] == "#" and not (line.strip("#") and cell.is_no_value(line))


def _is_heading(line: str) -> bool:
    return not line or _is_comment(line) or not (cell.is_numeric(line) or _NUMBER.match(line))


def _named_column(path: Path, name: str, doubts: list[str]) -> list[float]:
    [table, *more], _ = read_tables(path, [name], [name])
    if more:
        raise InputError(f"{path} has several sheets with a column {name}. Keep one.")
    doubts += table.warnings
    doubts += [
        f"{table.origin}, line {line} is left out as a footer."
        for line, what in table.left_out
        if what == "a footer"
    ]
    values = []
    for line, cells in table.rows:
        if (value := table.number(line, cells, name)) is None:
            raise table.error(line, f"{name} is empty. Fill it in, or delete the row.")
        values.append(value)
    return values


def write_array(folder: Path, vector: Vector) -> Path:
    """A file in `folder` that holds the array: one that is there already, or else a new one."""
    import numpy as np

    np.save(content := io.BytesIO(), vector.values())
    data, path, copies = content.getvalue(), folder / f"{vector.digest}.npy", 1
    try:
        folder.mkdir(exist_ok=True)
        while not _holds_or_gets(path, data):
            path = folder / f"{vector.digest}-{(copies := copies + 1)}.npy"
    except OSError as error:
        raise InputError(
            f"The arrays cannot be written to {folder} ({error.strerror}). Name another file for "
            "the table."
        ) from None
    return path


def _holds_or_gets(path: Path, data: bytes) -> bool:
    try:
        file = path.open("xb")
    except FileExistsError:
        return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
    try:
        with file:
            file.write(data)
    except BaseException:
        path.unlink()
        raise
    return True
