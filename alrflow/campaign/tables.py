"""Tables as people save them: CSV, TSV, solver-style columns and xlsx. One reader for all."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from alrflow.base import limits
from alrflow.base.text import decode, read_bytes, read_number
from alrflow.errors import InputError

Rows = list[tuple[int, list[str]]]  # each with its line
_HEADER_WITHIN = 200
_FAILED = re.compile(
    r"(?i)[+-]?(nan(\(\w*\))?|inf(inity)?)|n/?a|fail(ed)?|error|crash(ed)?|\*+|#[\w/]+[!?]?"
)
_DECIMAL = re.compile(r"[+\-−]?\d*[.,][\d.,]*([eEdD]?[+-]?\d+)?")
_GROUPS = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(?!\d))")
_EITHER = re.compile(
    r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
)  # 1,234: a thousand and more, or a little over one


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, int]  # the wanted names that were found
    others: list[str]  # the headers that were not wanted
    rows: Rows
    decimal: str | None  # None if the numbers do not tell

    def error(self, line: int, text: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {text} Nothing from this file was stored.")

    def text(self, cells: list[str], name: str) -> str:
        index = self.columns.get(name, len(cells))
        return cells[index] if index < len(cells) else ""

    def _plain(self, line: int, name: str, text: str) -> str:
        text = _GROUPS.sub("", text)
        if self.decimal is None and _EITHER.fullmatch(text):
            raise self.error(
                line,
                f"{name} is {text}, which may or may not be in the thousands. Write it with more "
                "or fewer than three decimals, or without the separator.",
            )
        point = self.decimal or "."
        group = "," if point == "." else "."
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{point}\d*)?", text):
            text = text.replace(group, "")
        return "" if group in text else text.replace(",", ".")

    def number(self, line: int, cells: list[str], name: str) -> float | None:
        """The cell's number; NaN for a word that marks a failed run; None if it is empty."""
        text = self.text(cells, name)
        if not text or _FAILED.fullmatch(text):
            return float("nan") if text else None
        if (value := read_number(self._plain(line, name, text))) is None:
            mixed = self.decimal and {".": ",", ",": "."}[self.decimal] in text
            why = f" with the decimal mark {self.decimal!r} of the other cells" if mixed else ""
            raise self.error(
                line,
                f"{name} is {text[:40]!r}, which is no number{why}. Mend the cell, "
                "or delete the row.",
            )
        return value

    def rounding(self, line: int, cells: list[str], name: str) -> float:
        """The size of the last digit that a cell shows."""
        text = re.sub("[dDqQ]", "e", self._plain(line, name, self.text(cells, name)))
        text = re.sub(r"(?<=[\d.])([+-]\d+)$", r"e\1", text.replace("\u2212", "-"))
        return 10.0 ** max(min(int(Decimal(text).as_tuple().exponent), 300), -300)


def read_table(path: Path, wanted: Collection[str]) -> Table:
    """The rows below the line that names the most of the `wanted` columns."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file. Save it as .xlsx or CSV.")
    readings = (
        _sheets(path, data) if data.startswith(b"PK\x03\x04") else _splittings(decode(data)[0])
    )
    best: tuple[int, Rows, int, str] = (0, [], 0, "")
    for kind, rows in readings:
        for start, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
            if (found := len({_meant(cell, wanted) for cell in cells} - {None})) > best[0]:
                best = (found, rows, start, kind)
    found, rows, start, kind = best
    if not found:
        shown = ", ".join(list(wanted)[:12])
        raise InputError(f"{path} has no header line. Add one that names the columns: {shown}.")
    line, header = rows[start]
    while not header[-1]:
        header = header[:-1]
    names = [_meant(cell, wanted) for cell in header]
    columns = {name: index for index, name in enumerate(names) if name}
    others = [cell for cell, name in zip(header, names, strict=True) if cell and not name]
    body = [
        (number, cells)
        for number, cells in rows[start + 1 :]
        if cells[: len(header)] != header
        and not re.fullmatch(r"#(?![A-Z/]{3}).*|[-=+|_ ]{3,}", " ".join(cells))
    ]
    table = Table(path, columns, others, body, _decimal_mark(body, list(columns.values()), kind))
    if twice := [name for name in columns if names.count(name) > 1]:
        raise table.error(line, f"two columns could be {twice[0]!r}. Remove or rename one.")
    for number, cells in body:
        if any(cells[len(header) :]) or (kind == " " and len(cells) != len(header)):
            hint = " With commas between cells, decimals need a point." if kind == "," else ""
            raise table.error(
                number, f"it has {len(cells)} cells, and the header {len(header)}.{hint}"
            )
    return table


def _meant(cell: str, wanted: Collection[str]) -> str | None:
    """The wanted name that a header stands for, whatever its case and any unit in brackets."""
    name = re.sub(r"\s*[\[(][^\])]*[\])]$", "", cell.lstrip("#'").strip())
    if name in wanted:
        return name
    alike = [each for each in wanted if each.casefold() == re.sub(r"[ -]", "_", name).casefold()]
    return alike[0] if len(alike) == 1 else None


def _tidy(rows: Iterator[tuple[int, list[str]]]) -> Rows:
    stripped = ((line, [cell.strip().strip("\u200b") for cell in cells]) for line, cells in rows)
    return [(line, cells) for line, cells in stripped if any(cells)]


def _splittings(text: str) -> Iterator[tuple[str, Rows]]:
    delimiters = [d for d in (";", "\t", ",", "|") if d in text]
    for delimiter in delimiters:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield delimiter, _tidy((reader.line_num, cells) for cells in reader)
        except csv.Error:
            continue
    lines = enumerate(text.split("\n"), start=1)
    yield (
        " ",
        _tidy((number, re.sub(r"^\s*#\s*(?=\S)", "#", line).split()) for number, line in lines),
    )


def _sheets(path: Path, data: bytes) -> list[tuple[str, Rows]]:
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > limits.TABLE_BYTES
        ):
            raise OverflowError(f"it unpacks to over {limits.TABLE_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = []
            for sheet in sorted(book.worksheets, key=lambda each: each is not book.active):
                sheet.reset_dimensions()
                rows = enumerate(sheet.iter_rows(values_only=True), start=1)
                sheets.append(("xlsx", _tidy((line, [*map(_as_text, row)]) for line, row in rows)))
            return sheets
    except Exception as error:  # the reader raises whatever its XML and zip libraries do
        raise InputError(
            f"{path} is no readable xlsx file ({error}). Save it again, or as CSV."
        ) from None


def _as_text(cell: object) -> str:
    # A stored number is written with an exponent, which tells it from one that was typed as text.
    if isinstance(cell, float):
        return f"{Decimal(repr(cell)):E}".replace(".", "\0")
    return "" if cell is None else str(cell)


def _decimal_mark(rows: Rows, columns: list[int], kind: str) -> str | None:
    """The mark that the numbers show beyond doubt, or else the one that the layout implies."""
    marks, stored = [], []
    for _, cells in rows:
        for i in (i for i in columns if i < len(cells)):
            text = _GROUPS.sub("", cells[i])
            if "\0" in text:
                stored.append((cells, i))
            elif _DECIMAL.fullmatch(text) and not _EITHER.fullmatch(text):
                last = re.findall("[.,]", text)[-1]
                marks.append({".": ",", ",": "."}[last] if text.count(last) > 1 else last)
    mark = max(".,", key=marks.count) if marks else None
    if (
        mark is None
        and kind != ";"
        and not any("," in c[i] for _, c in rows for i in columns if i < len(c))
    ):
        mark = "."
    for cells, i in stored:
        cells[i] = cells[i].replace("\0", mark or ".")
    return mark
