"""Outputs in the cells of a table, where each may be a number or an array."""

import math
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from alrflow.base.vector import Value, Vector
from alrflow.campaign.side_files import is_file, read_array, read_npy
from alrflow.errors import InputError
from alrflow.tables import cells as cell, lists
from alrflow.tables.table import NOTHING_STORED, Table

if TYPE_CHECKING:
    from alrflow.base.arrays import Array

    Output = Value | Array  # an array stays as it is if it is empty, or not finite throughout


class OutputCells:
    """Reads each list and each file once. If `lazy`, the values of .npy files are not kept, but
    read again when they are wanted."""

    def __init__(self, path: Path, *, lazy: bool) -> None:
        self._folder, self._lazy = path.parent, lazy
        self._read: dict[tuple[str, str, str | None], Value] = {}

    def output(self, table: Table, line: int, cells: list[str], name: str) -> "Output | None":
        """As `Table.number`, or an array."""
        if not lists.is_array(text := table.text(cells, name)):
            return table.number(line, cells, name)
        try:
            return self._array(table, text, name)
        except InputError as error:
            raise table.error(line, str(error)) from None

    def lacks(self, table: Table, cells: list[str], name: str) -> bool:
        """Whether a cell names a file that is not there."""
        text = table.text(cells, name)
        return lists.is_file_name(text) and not is_file(self._path(text))

    def _path(self, text: str) -> Path:
        return self._folder / text.replace("\\", "/")

    def _array(self, table: Table, text: str, name: str) -> "Output":
        import numpy as np

        if (key := (text, name, table.decimal)) in self._read:
            return self._read[key]
        try:
            if text.startswith("["):
                values = np.array(lists.read_list(text, table.decimal), float)
            else:
                values = read_array(self._path(text), name, table.decimal, table.warnings)
        except lists.UnreadableError as error:
            raise InputError(f"{name} {error}") from None
        except InputError as error:
            raise InputError(f"for {name}, {str(error).removesuffix(NOTHING_STORED)}") from None
        if values.size == 1:
            return values.item()
        if not values.size or not np.isfinite(values).all():
            return values
        vector = self._read[key] = Vector.of(values)
        if self._lazy and text.lower().endswith(".npy"):
            vector.source = partial(_again, self._path(text).absolute(), vector.digest)
        return vector

    def further_arrays(self, table: Table, known: Collection[str], files: bool) -> dict[str, str]:
        """The spare columns that hold arrays, such as the numbers of nodes, each with its name.

        They take the spelling of `known` outputs. Text files count only with `files`, since a
        column may as well name logs.
        """
        names: dict[str, str] = {}
        spelling = cell.Names(known)
        for header in table.others:
            name = spelling.meant(header) or header.removeprefix("'")
            if name in table.columns or name in names.values():
                continue
            trial = table.reading({header: name})
            texts = [trial.text(cells, name) for _, cells in table.rows]
            surely = any(map(_is_surely_an_array, texts))
            if surely or (files and any(map(lists.is_file_name, texts))):
                if (why := self._flaw(trial, name)) is None:
                    names[header] = name
                elif surely:
                    table.warnings.append(f"{why} The column {header!r} was left out.")
        return names

    def _flaw(self, table: Table, name: str) -> str | None:
        """No condition reads such a column, so it is no reason to refuse the results."""
        for line, cells in table.rows:
            try:
                value = self.output(table, line, cells, name)
            except InputError as error:
                return str(error).removesuffix(NOTHING_STORED)
            finite = isinstance(value, float) and math.isfinite(value)
            if not (finite or value is None or isinstance(value, Vector)):
                return f"{table.origin}, line {line}: {name} is empty, or not finite throughout."
        return None


def _is_surely_an_array(text: str) -> bool:
    return text.lower().endswith(".npy") or lists.is_list_of_numbers(text)


def _again(path: Path, digest: str) -> bytes:
    values = read_npy(path)
    if not values.size or (vector := Vector.of(values)).digest != digest:
        raise InputError(f"{path} changed while it was read. Tell it again once it is complete.")
    return vector.data()
