"""Many numbers in one cell: a list in square brackets, or the name of a file."""

import contextlib
import math
import re
from collections.abc import Sequence

from alrflow.tables import cells as cell

_HIDDEN = "\ue000"  # for private use, so no table has it
_ON_ONE_LINE = re.compile(r'\[[^\[\]"\n]*\]')
_FIRST_ITEM = re.compile(r"\[\s*(?:np\.\w+\()?([^\s,;)\]]*)\)?[\s,;]")
_FILE_NAME = re.compile(r".*\.[A-Za-z][A-Za-z0-9]{1,4}")
_NUMPY_SCALAR = re.compile(r"np\.(?:float|u?int)\d+\(([^()]*)\)")
_NOT_PLAIN = re.compile(r"[^0-9eE.+\-\n]")
_TWO_HALVES = re.compile(r"(?<![\d.])(?:\d{1,3}(?:\.\d{3})+|\d+),\d+(?![\d.])")  # 2,5 or 1.234,5
_SAMPLE = 200  # items that are looked at for a decimal mark
_WRITE = "Write it as [1.5, 2.25], or with decimal commas as [1,5; 2,25]."


class UnreadableError(ValueError):
    """Numbers cannot be read beyond doubt. `index` is that of the first such."""

    def __init__(self, why: str, index: int = 0) -> None:
        super().__init__(why)
        self.index = index


def is_list(text: str) -> bool:
    return text.startswith("[") and text.endswith("]")


def is_list_of_numbers(text: str) -> bool:
    """Whether it starts as one of several does, and not as a unit or a note."""
    return bool((first := _FIRST_ITEM.match(text)) and cell.is_numeric(first[1]))


def is_file_name(text: str) -> bool:
    return bool(_FILE_NAME.fullmatch(text)) and not cell.is_numeric(text)


def is_array(text: str) -> bool:
    return text.startswith("[") or is_file_name(text)


def hide(text: str) -> tuple[str, list[str]]:
    """With a short word for each list, which thus stays one cell, in quotes or not; and those."""
    hidden: list[str] = []

    def word(match: re.Match[str]) -> str:
        if not is_list_of_numbers(match[0]):
            return match[0]
        hidden.append(match[0])
        return f"{_HIDDEN}{len(hidden) - 1}{_HIDDEN}"

    return text if _HIDDEN in text else _ON_ONE_LINE.sub(word, text), hidden


def restore(text: str, hidden: Sequence[str]) -> str:
    parts = text.split(_HIDDEN)
    return "".join(hidden[int(part)] if i % 2 else part for i, part in enumerate(parts))


def showing_a_mark(text: str) -> list[str]:
    """Some items of a list that is written with the table's decimal mark. Without semicolons it
    has points, as Python prints it into a table of any kind."""
    items = text.strip("[]").split(";", _SAMPLE)[:_SAMPLE] if ";" in text else []
    return [each.strip() for each in items]


def may_hold_decimal_commas(text: str) -> bool:
    return ";" not in text and bool(_TWO_HALVES.search(text))


def shows_points(text: str) -> bool:
    items = re.split(r"[,\s]+", text.strip("[]"), maxsplit=_SAMPLE)[:_SAMPLE]
    return ";" not in text and "." in map(cell.mark_of, items)


def read_list(text: str, decimal: str | None) -> list[float]:
    """The numbers of a list, in a table with this decimal mark."""
    body = _NUMPY_SCALAR.sub(r"\1", text[1:-1]).strip()
    if not is_list(text) or "[" in body or "]" in body:
        raise UnreadableError(f"is not one list in square brackets. {_WRITE}")
    if "..." in body or "…" in body:
        raise UnreadableError("has dots in place of some values. Write all, or name a .npy file.")
    if ";" in body:
        items = [each.strip() for each in body.removesuffix(";").split(";")]
        decimal = mark_among(items) or decimal
    elif "," in body:
        if _commas_in_doubt(body, decimal):
            raise UnreadableError(f"has commas that may or may not part its values. {_WRITE}")
        items, decimal = [each.strip() for each in body.removesuffix(",").split(",")], "."
    else:
        items, decimal = re.findall(r"[^ \t\n]+", body), "."
    try:
        return read_numbers(items, decimal)
    except UnreadableError as error:
        raise UnreadableError(f"has as value {error.index + 1:,} {error}") from None


def _commas_in_doubt(body: str, decimal: str | None) -> bool:
    if not re.search(r"\d,\d", body):
        return bool(re.search(r"\d\s+\d", body))
    return bool(re.search(r"\s", body)) or (decimal != "." and may_hold_decimal_commas(body))


def mark_among(items: Sequence[str]) -> str | None:
    """The decimal mark that the first number to show one beyond doubt has."""
    marked = (each for each in items if "." in each or "," in each)
    return next(filter(None, map(cell.mark_of, marked)), None)


def read_numbers(items: Sequence[str], decimal: str | None) -> list[float]:
    """As cells are read: NaN for what stands in place of a number."""
    text = "\n".join(items)
    if "." not in text and decimal == ",":
        text = text.replace(",", ".")
    elif "." in text and decimal != ".":
        text = "?"
    if not _NOT_PLAIN.search(text):  # thirty times as fast
        with contextlib.suppress(ValueError):
            values = list(map(float, text.split("\n")))
            if len(values) == len(items) and all(map(math.isfinite, values)):
                return values
    return [_number(each, decimal, index) for index, each in enumerate(items)]


def _number(text: str, decimal: str | None, index: int) -> float:
    if cell.is_either(text) and text[-4] != decimal:
        raise UnreadableError(
            f"{text}, which may or may not be in the thousands. Write it with more or fewer than "
            "three decimals, or without the separator.",
            index,
        )
    if " " in text or (value := cell.value_of(text, decimal or ".")) is None:
        mixed = " " not in text and cell.is_numeric(text)
        why = f" with the decimal mark {decimal!r} of the others" if mixed else ""
        raise UnreadableError(f"{text[:40]!r}, which is no number{why}. Mend it.", index)
    return value


def write_list(values: Sequence[float], decimal_comma: bool) -> str:
    """With every digit."""
    text = f"[{('; ' if decimal_comma else ', ').join(map(repr, values))}]"
    return text.replace(".", ",") if decimal_comma else text
