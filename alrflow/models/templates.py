"""Input decks from Jinja templates, with numbers that fit a solver's fields."""

import math
import re
import traceback
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import jinja2
import numpy as np
from jinja2 import meta
from jinja2.sandbox import SandboxedEnvironment

from alrflow.base import limits
from alrflow.base.names import suggest
from alrflow.base.text import read_number
from alrflow.errors import InputError
from alrflow.models.expression import FUNCTIONS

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


def field(value: Any, width: int, compact: bool = False) -> str:
    """The most exact text of exactly `width` characters. `compact` writes 1.5-7 for 1.5e-7."""
    if not isinstance(width, int) or not 1 <= width <= 100:
        raise ValueError("a field is 1 to 100 characters wide")
    text = str(value) if isinstance(value, int) else _fitted(float(value), width, compact)
    if len(text) > width:
        raise ValueError(f"{value} does not fit in {width} characters")
    return text.rjust(width)


def _finalize(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    text = re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    return text if len(text) <= _FREE_FIELD and "." in text else _fitted(value, _FREE_FIELD)


class _Sandbox(SandboxedEnvironment):
    intercepted_binops = frozenset({"**", "*"})

    def call_binop(self, context: Any, operator: str, left: Any, right: Any) -> Any:
        if operator == "**":
            power = math.pow(left, right)  # floats overflow where integers would hang
            exact = isinstance(left, int) and isinstance(right, int) and right >= 0
            return left**right if exact else power
        for sequence, times in ((left, right), (right, left)):
            if hasattr(sequence, "__len__") and len(sequence) * times > limits.TEMPLATE_BYTES:
                raise OverflowError("the repeated text is too long")
        return left * right


@cache
def _environment() -> SandboxedEnvironment:
    environment = _Sandbox(
        undefined=jinja2.StrictUndefined, keep_trailing_newline=True, finalize=_finalize
    )
    environment.filters["field"] = field
    environment.globals |= {name: each[0] for name, each in FUNCTIONS.items()} | {"pi": math.pi}
    return environment


@lru_cache(maxsize=256)
def _compiled(text: str) -> jinja2.Template:
    return _environment().from_string(text)


@dataclass(frozen=True)
class Template:
    origin: str  # for messages
    text: str
    encoding: str = "utf-8"

    def inputs_used(self, names: Collection[str]) -> set[str]:
        try:
            tree = _environment().parse(self.text)
            unknown = meta.find_undeclared_variables(tree) - set(names)
            _compiled(self.text)
        except jinja2.TemplateSyntaxError as error:
            raise InputError(f"{self.origin}, line {error.lineno}: {error.message}") from None
        except (RecursionError, SyntaxError, MemoryError, ValueError):
            raise InputError(f"{self.origin} is too involved. Simplify its expressions.") from None
        used = list(tree.find_all(jinja2.nodes.Name))
        for node in used:
            if node.name in unknown:
                raise InputError(
                    f"{self.origin}, line {node.lineno}: {node.name!r} is no input. "
                    + suggest(node.name, names)
                )
        return {node.name for node in used} & set(names)

    def render(self, point: Mapping[str, float]) -> str:
        try:
            with np.errstate(all="ignore"):  # NaN is refused when it is written
                return _compiled(self.text).render(point)
        except Exception as error:  # a template can raise whatever its arithmetic raises
            frames = traceback.extract_tb(error.__traceback__)
            line = next((f.lineno for f in frames[::-1] if f.filename == "<template>"), 1)
            raise InputError(f"{self.origin}, line {line}: {error}.") from None
