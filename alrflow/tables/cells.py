"""What a cell holds: a number, what programs print in place of one, or text."""

import math
import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from itertools import pairwise

from alrflow.base.text import read_number

# C and Fortran; old Visual C, which also rounds its words to 1.#J and 1.#R; AIX; Java and .NET.
NOT_FINITE = (
    r"(?i:[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|inf(?:inity)?|∞"
    r"|1[.,]\#(?:[a-z]+|\$)0*(?:e[+-]\d+)?))"
)
# Spreadsheets, in any language: #N/A, #NV, #DIV/0!, #¡VALOR!, #¿NOMBRE?, Err:502, and ### for a
# column that is too narrow.
SHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/.]*[!?]|#[A-ZА-Я][A-ZА-Я/.]+|Err:\d{3}|#{3,}")
_NO_VALUE = re.compile(
    rf"{NOT_FINITE}|(?i:n/?a|none|null|fail(?:ed)?|error|crash(?:ed)?|#n/a)|\*+|{SHEET_ERROR.pattern}"
)
_DECIMAL = re.compile(r"[+\-−]?\d*[.,][\d.,]*([eEdD]?[+-]?\d+)?")
_GROUPS = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: over a thousand, or just over one
_OTHER_MARK = {".": ",", ",": "."}
# Fortran drops the letter only from exponents of 100 and more, after a mantissa below 10.
NUMBER = r"[+-]?(?:\d?\.\d+[+-][1-9]\d\d(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[eEdDqQ][+-]?\d+)?)"
EXPONENT = re.compile(r"\d[eEdD][+-]")
_FIELD = re.compile(rf"{NOT_FINITE}|\*+|{NUMBER}")
_DATE = re.compile(r"\d{4}([-.])\d\d?\1\d\d?|\d\d?([-.])\d\d?\2\d{4}")
_NUMBER_LIKE = re.compile(r"[+-]?[.,]?\d[\d.,+\-eEdD*]*|[+-]?\.?")
_UNIT = re.compile(r"\s*[\[(][^\])]*[\])]$")
# Most cells are like this, and long tables are read several times faster for knowing it.
_USUAL = re.compile(r"[+-]?\d{1,99}(?:[.,]\d+)?(?:[eEdD][+-]\d\d)?", re.ASCII)
_FEW_DIGITS = 5  # a number with fewer may just be round
_ALL_DIGITS = 12  # a number with as many is not worth refusing for the loss of further ones


def is_no_value(text: str) -> bool:
    return bool(_NO_VALUE.fullmatch(text))


def mark_of(text: str) -> str | None:
    """The decimal mark that a number shows beyond doubt."""
    text = _GROUPS.sub("", text)
    if not _DECIMAL.fullmatch(text) or _EITHER.fullmatch(text):
        return None
    last = re.findall("[.,]", text)[-1]
    mark = _OTHER_MARK[last] if text.count(last) > 1 else last
    return None if value_of(text, mark) is None else mark


def own_mark(text: str) -> str:
    """The decimal mark of a cell, taken by itself."""
    return mark_of(text) or ("," if "," in text else ".")


def is_either(text: str) -> bool:
    """Whether only the other cells can tell a decimal mark from a separator of thousands."""
    return bool(_EITHER.fullmatch(text))


def _with_point(text: str, mark: str) -> str:
    text, group = _GROUPS.sub("", text).replace("\u2212", "-"), _OTHER_MARK[mark]
    if group in text:
        if not re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
            return ""
        text = text.replace(group, "")
    return "" if text.endswith(",") else text.replace(",", ".")


def value_of(text: str, mark: str) -> float | None:
    """The number in a cell; NaN for what stands in place of one; None for anything else."""
    value = read_number(_with_point(text, mark))
    return math.nan if value is None and is_no_value(text) else value


def is_numeric(text: str) -> bool:
    """Whether a cell is a number, with either mark, or stands in place of one."""
    if _USUAL.fullmatch(text):
        return True
    return value_of(text, ".") is not None or value_of(text, ",") is not None


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with #, and not with a spreadsheet's error before further numbers."""
    first, *rest = [each for each in cells if each] or [""]
    error = is_no_value(first) and first.strip("#") and any(map(is_numeric, rest))
    return first.startswith("#") and not error


def last_digit(text: str, mark: str) -> float:
    """The size of the last digit that a number shows."""
    text = re.sub("[dDqQ]", "e", _with_point(text, mark))
    text = re.sub(r"(?<=[\d.])([+-]\d+)$", r"e\1", text)
    return 10.0 ** max(min(int(Decimal(text).as_tuple().exponent), 300), -300)


def is_garbled(text: str) -> bool:
    """Whether a cell is made of numbers, and yet is not one: 1.25.5, 3-4, 1.5e."""
    plain = not text or is_numeric(text) or _DATE.fullmatch(text)
    return not plain and bool(_NUMBER_LIKE.fullmatch(text))


def fields(word: str) -> list[str]:
    """A word of fixed-width fields that touch, such as 8-9.6E-05-1.2E-03, taken apart.

    Any other word is left whole. So is one that could be parted elsewhere, or be a date or 1.5-7.
    """
    if _USUAL.fullmatch(word):
        return [word]
    comma = "," in word and "." not in word
    text = word.replace(",", ".") if comma else word
    found = _FIELD.findall(text)
    if len(found) < 2 or "".join(found) != text:
        return [word]
    for before, after in pairwise(found):
        if is_no_value(before) or is_no_value(after):
            continue
        real = "." in after or re.search("[eEdD]", before + after)
        if after[0] not in "+-" or not real:
            return [word]
    return [each.replace(".", ",") for each in found] if comma else found


def words(line: str) -> list[str]:
    """The cells of a line that has only spaces between them, or nothing. Units stay with names."""
    cells: list[str] = []
    for word in line.split():
        unit = word[0] in "[(" and _UNIT.fullmatch(word) and not is_numeric(word[1:-1])
        if unit and cells and not (is_numeric(cells[-1]) or _UNIT.search(cells[-1])):
            cells[-1] += f" {word}"
        else:
            cells += fields(word)
    return cells


def _shape(text: str) -> tuple[int, int, int]:
    """How many digits a number has: in its exponent, after its mark, and that are significant."""
    match = re.fullmatch(r"[+-]?(\d*)([.,]\d*)?(?:[eEdDqQ][+-]?|[+-])?(\d*)", text)
    whole, decimals, exponent = match.groups("") if match else ("", "", "")
    return len(exponent), len(decimals), len((whole + decimals[1:]).lstrip("0"))


def may_be_cut(text: str, earlier: Iterable[str]) -> bool:
    """Whether the number at the very end of a file is shorter than those of its kind before it."""
    exponent, decimals, significant = _shape(text)
    shapes = [_shape(each) for each in earlier if is_numeric(each) and not is_no_value(each)]
    usual_exponent, usual_decimals, usual_significant = map(
        max, zip((0, 0, 0), *shapes, strict=True)
    )
    if exponent:
        padded = text[-exponent] == "0"  # e-00 of e-003, where e-10 would be whole
        stump = exponent < usual_exponent and (exponent == 1 or padded)
        return stump or text.endswith(("-0", "+0"))
    if usual_exponent or not shapes:
        return bool(usual_exponent)
    if len({shape[1] for shape in shapes}) == 1 and decimals == usual_decimals:
        return False  # as %.3f writes them
    least_decimals, least_significant = (min(shape[i] for shape in shapes) for i in (1, 2))
    even = usual_significant - 1 <= least_significant >= _FEW_DIGITS  # as %g writes them
    shorter = significant < usual_significant if even else decimals < least_decimals
    return shorter and significant < _ALL_DIGITS


class Names:
    """The wanted names that headers stand for, whatever their case and any unit in brackets."""

    def __init__(self, wanted: Collection[str]) -> None:
        self._exact = set(wanted)
        self._folded: dict[str, str | None] = {}
        for name in self._exact:
            self._folded[name.casefold()] = None if name.casefold() in self._folded else name

    def meant(self, header: str, *, loosely: bool = True) -> str | None:
        name = header.lstrip("#'").strip()
        if name in self._exact:
            return name
        if (found := self._folded.get(name.casefold())) or not loosely:
            return found
        name = _UNIT.sub("", name)
        if name in self._exact:
            return name
        return self._folded.get(re.sub(r"[ -]", "_", name).casefold())
