"""The sheets of an xlsx workbook, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Protocol

from alrflow.base import limits
from alrflow.errors import InputError

STORED_MARK = "\0"  # the decimal mark of a stored number, as opposed to one typed as text
UNCOMPUTED = "\0formula"


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    rows: list[tuple[int, list[str]]]


class _Cell(Protocol):
    value: object
    data_type: str  # "f" for a formula, "n" for a number or nothing


class _Worksheet(Protocol):
    """What is used of openpyxl's read-only worksheet, whose class it does not export."""

    title: str
    sheet_state: str

    def reset_dimensions(self) -> None: ...
    def iter_rows(self) -> Iterable[Iterable[_Cell]]: ...


def read_sheets(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
            raise OverflowError(f"it unpacks to over {limits.TABLE_BYTES // 10**6} MB")
        # Libraries that write formulas without computing them store 0, and ask for this.
        zeros = any(
            re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name))
            for name in archive.namelist()
            if name.endswith("workbook.xml")
        )
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only).worksheets
                for only in (True, False)
            )
            return [_sheet(*pair, zeros) for pair in zip(values, formulas, strict=True)]
    except Exception as error:  # the reader raises whatever its XML and zip libraries do
        raise InputError(
            f"{path} is no readable xlsx file ({error}). Save it again, or as CSV."
        ) from None


def _sheet(values: _Worksheet, formulas: _Worksheet, zeros: bool) -> Sheet:
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = [
        (line, [_as_text(*pair, zeros) for pair in zip(*both, strict=True)])
        for line, both in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1)
    ]
    return Sheet(values.title, values.sheet_state != "visible", rows)


def _as_text(cell: _Cell, source: _Cell, zeros: bool) -> str:
    value = cell.value
    if (
        source.data_type == "f"
        and cell.data_type == "n"
        and (value is None or (zeros and not value))
    ):
        return UNCOMPUTED
    if isinstance(value, float):
        return f"{Decimal(repr(value)):E}".replace(".", STORED_MARK)
    return "" if value is None else str(value)
