"""A table that a person has saved, and the ways in which its numbers can be in doubt."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from alrflow.errors import InputError
from alrflow.tables import cells as cell
from alrflow.tables.sheets import UNCOMPUTED

Rows = list[tuple[int, list[str]]]  # each with its line
NOTHING_STORED = " Nothing from this file was stored."
_FOR_WORDS = re.compile(r"(?i)not[aei]|comment|remar[kq]|[ab][en]merkung|kommentar|descri|observ")


@dataclass(frozen=True)
class Table:
    origin: str  # the file, and its sheet if it has several
    columns: dict[str, int]  # the wanted names that were found
    spare: dict[str, int]  # the headers that were not wanted
    rows: Rows
    decimal: str | None  # None if the numbers do not tell
    left_out: list[tuple[int, str]]  # lines that are no rows, each with what it is taken for
    warnings: list[str] = field(default_factory=list)

    @property
    def others(self) -> list[str]:
        return list(self.spare)

    def error(self, line: int, text: str) -> InputError:
        return InputError(f"{self.origin}, line {line}: {text}{NOTHING_STORED}")

    def reading(self, names: Mapping[str, str]) -> "Table":
        """With these spare columns among the wanted ones, each under the name that it is given."""
        columns = self.columns | {name: self.spare[header] for header, name in names.items()}
        spare = {header: index for header, index in self.spare.items() if header not in names}
        return replace(self, columns=columns, spare=spare)

    def text(self, cells: list[str], name: str) -> str:
        index = self.columns.get(name, len(cells))
        return cells[index] if index < len(cells) else ""

    def number(self, line: int, cells: list[str], name: str) -> float | None:
        """The cell's number; NaN for what stands in place of one; None if it is empty."""
        if not (text := self.text(cells, name)):
            return None
        if text == UNCOMPUTED:
            raise self.error(
                line,
                f"{name} is a formula that has not been computed. Open the workbook in a "
                "spreadsheet program and save it.",
            )
        if self.decimal is None and cell.is_either(text):
            raise self.error(
                line,
                f"{name} is {text}, which may or may not be in the thousands. Write it with more "
                "or fewer than three decimals, or without the separator.",
            )
        if (value := cell.value_of(text, self.decimal or ".")) is None:
            mixed = self.decimal and cell.is_numeric(text)
            why = f" with the decimal mark {self.decimal!r} of the other cells" if mixed else ""
            raise self.error(
                line,
                f"{name} is {text[:40]!r}, which is no number{why}. Mend the cell, "
                "or delete the row.",
            )
        return value

    def rounding(self, cells: list[str], name: str) -> float:
        """How far rounding may have moved a cell's value: just over half of its last digit."""
        return 0.51 * cell.last_digit(self.text(cells, name), self.decimal or ".")


def check_commas(table: Table, header: list[str], names: list[str | None]) -> None:
    """Under id,margin,note the row 1,2,5 may mean a margin of 2,5 and no note."""
    spare = [index for index, name in enumerate(names) if not name]
    for line, cells in table.rows if spare else ():
        for name, index in table.columns.items():
            pair = ",".join(cells[index : index + 2])
            if name == "id" or not re.fullmatch(r"[+\-−]?\d+,\d+([eE][+-]?\d+)?", pair):
                continue
            # If the number was split, what follows it has moved on into a column that is not read.
            over = next((i for i in spare if index < i < len(cells)), None)
            if over is None or not cell.is_numeric(cells[over]):
                continue
            doubt = (
                f"{name} is {cells[index]}, unless {pair} is one number. With commas between "
                f"cells, decimals need a point: write {pair.replace(',', '.')} or {cells[index]}.0."
            )
            numeric = [e for _, e in table.rows if over < len(e) and cell.is_numeric(e[over])]
            counts = len(numeric) == len(table.rows) or any("." in each[index] for each in numeric)
            if not counts or _FOR_WORDS.match(header[over]):
                raise table.error(line, doubt)
            if not any("." in table.text(each, name) for _, each in table.rows):
                table.warnings.append(f"{table.origin}, line {line}: {doubt}")
            return


def check_thousands(table: Table, delimiter: str) -> None:
    """2,537 may have been typed under another habit than that which wrote the other columns."""
    for name in table.columns if table.decimal else ():
        texts = [(line, table.text(cells, name)) for line, cells in table.rows]
        grouped = [
            each for each in texts if cell.is_either(each[1]) and each[1][-4] != table.decimal
        ]
        if not grouped:
            continue
        line, text = grouped[0]
        doubt = f"{name} is {text}, which is taken for {re.sub('[.,]', '', text)}."
        shown = any(cell.mark_of(each) == table.decimal for _, each in texts)
        if not shown and table.decimal == ".":
            raise table.error(line, f"{doubt} If it is, remove the comma; if not, write a point.")
        if not shown or delimiter == "xlsx":
            table.warnings.append(f"{table.origin}, line {line}: {doubt}")


def check_end(table: Table, text: str) -> None:
    """A file may still be being written, and end inside 1.2e-02."""
    if len(table.rows) < 3:
        return
    (line, cells), earlier = table.rows[-1], [cells[-1] for _, cells in table.rows[:-1]]
    read = len(cells) - 1 in table.columns.values() and cell.is_numeric(cells[-1])
    exponents = all(map(cell.EXPONENT.search, earlier))
    unended = read and text.endswith(cells[-1]) and not cell.is_no_value(cells[-1])
    if unended and exponents and cell.may_be_cut(cells[-1], earlier[-1:]):
        raise table.error(line, "the file ends there, perhaps inside a number. End the line.")
