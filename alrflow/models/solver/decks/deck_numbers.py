"""Numbers as a solver's fields take them."""

import math
import re
from collections.abc import ItemsView, Iterator, ValuesView

import numpy as np

from alrflow.base.text import read_number

_FREE_FIELD = 20  # CalculiX cuts longer fields without a word
_WORST_ROUNDING = 5e-3  # three significant digits


def _spellings(value: float, compact: bool) -> Iterator[str]:
    """Ways to write a number, each with the decimal point that Fortran readers need."""
    for digits in range(17):
        if 1e-17 < abs(value) < 1e17 or value == 0:
            fixed = f"{value:#.{digits}f}"
            yield from (fixed, re.sub(r"^(-?)0\.(?=\d)", r"\1.", fixed))
        mantissa, power = f"{value:#.{digits}e}".split("e")
        yield f"{mantissa}{int(power):+d}" if compact else f"{mantissa}e{int(power)}"


def _fitted(value: float, width: int, compact: bool = False) -> str:
    if not math.isfinite(value):
        raise ValueError(f"{value} cannot be written to a deck")

    def error(text: str) -> float:
        read = read_number(re.sub(r"(?<=[\d.])([+-]\d+)$", r"e\1", text))
        return math.inf if read is None else abs(read - value)

    fitting = [text for text in _spellings(value, compact) if len(text) <= width]
    best = min(fitting, key=lambda text: (error(text), len(text)), default=None)
    if best is None or error(best) > _WORST_ROUNDING * abs(value):
        raise ValueError(
            f"{value!r} does not keep three digits in {width} characters; use a wider field, "
            "or other units"
        )
    return best


def field(value: float | str, width: int, compact: bool = False) -> str:
    """The most exact text of exactly `width` characters. `compact` writes 1.5-7 for 1.5e-7."""
    if width not in range(1, 101):
        raise ValueError("a field is 1 to 100 characters wide")
    width = int(width)
    text = str(value) if isinstance(value, int) else _fitted(float(value), width, compact)
    if len(text) > width:
        raise ValueError(f"{value} does not fit in {width} characters")
    return text.rjust(width)


class Real(float):
    """A float whose text fits a free field, however a template turns it into text."""

    def __repr__(self) -> str:
        text = re.sub(r"^(-?\d+)e", r"\1.0e", float.__repr__(self))
        return (
            text if len(text) <= _FREE_FIELD and "." in text else _fitted(float(self), _FREE_FIELD)
        )

    def __format__(self, style: str) -> str:
        text = repr(self)  # which refuses NaN
        # Without a precision or a type, a format only pads what Python would write.
        if padding := re.fullmatch(r"(.?[<>^])?([+ ]?)([1-9]\d*|)", style):
            align, sign, width = padding.groups()
            if sign and text[0] != "-":
                text = sign + repr(Real(-self))[1:]
            return format(text, f"{align or '>'}{width}")
        return format(float(self), style)

    def __index__(self) -> int:
        """A whole number can count: range(n), or loads[n]."""
        if not self.is_integer():
            raise TypeError(f"{float(self)!r} is no whole number")
        return int(self)


def safe(value: object) -> object:
    """A value with each float in it as a `Real`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return Real(value)
    if type(value) is tuple:
        return tuple(map(safe, value))
    if type(value) is list:  # in place, since a macro may add to the list that it is given
        value[:] = map(safe, value)
    elif type(value) is dict:
        value.update({key: safe(each) for key, each in value.items()})
    elif isinstance(value, Iterator | ValuesView | ItemsView) and not hasattr(value, "index0"):
        return [safe(each) for each in value]  # Jinja's `loop`, an iterator too, must not be spent
    return value


def finite(value: object) -> object:
    """`safe`, for the operands of %, which would write NaN without asking the number."""
    repr(value := safe(value))
    return value


def like(value: object, *others: object) -> object:
    """A whole number as a real, if it was chosen in place of one."""
    others = tuple(safe(other) for other in others)
    flat = (each for other in others for each in (other if isinstance(other, list) else [other]))
    if type(value) is int and any(isinstance(each, float) for each in flat):
        return float(value)
    return value


def one_type(values: object) -> object:
    """A list or tuple with its whole numbers as reals, if it has any real."""
    values = safe(values)
    if type(values) is list or type(values) is tuple:
        return safe([like(each, *values) for each in values])
    return values
