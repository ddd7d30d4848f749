"""A model given as formulas."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

from pydantic import model_validator

from alrflow.base.arrays import Array
from alrflow.base.expression import Expression, in_working_order, parse
from alrflow.base.names import check_name
from alrflow.errors import InputError, within
from alrflow.models.description import Description
from alrflow.models.model import Model
from alrflow.models.outcome import Outcome, Point, attempt
from alrflow.models.processes.site import Site
from alrflow.models.ranges import Bounded, ranges_of
from alrflow.models.recipe import Recipe, digest


class Formula(Model):
    """A model that is a formula of the inputs."""

    formula: Any
    """The formula of the output g, or a table with one formula for each named output. These may
    use each other."""
    outputs: dict[str, Bounded] = {}  # noqa: RUF012
    """The `range`, `unit` and `description` of any of them."""

    def __init__(self, formula: str | Mapping[str, str] | None = None, **options: Any) -> None:
        options["formula"] = formula
        super().__init__(**options)

    @cached_property
    def _expressions(self) -> dict[str, Expression]:
        if not isinstance(self.formula, Mapping):
            return {"g": parse(self.formula)}
        expressions = {}
        for name, text in self.formula.items():
            with within(str(name)):
                check_name(name)
                expressions[name] = parse(text)
        return expressions

    @model_validator(mode="after")
    def _check(self) -> Self:
        with within("formula"):
            if not self._expressions:
                raise InputError("is empty. Give a formula.")
        return self

    def _recipe(self) -> "FormulaRecipe":
        texts = self.formula if isinstance(self.formula, Mapping) else {"g": self.formula}
        ranges = ranges_of(self.outputs)
        return FormulaRecipe(self._expressions, texts, ranges=ranges, vectorized=True)


@dataclass(frozen=True)
class FormulaRecipe(Recipe):
    expressions: dict[str, Expression]  # by output
    texts: Mapping[str, object]  # as they were written

    def output_names(self) -> list[str]:
        return list(self.expressions)

    def inputs_used(self, names: Collection[str]) -> set[str]:
        with within("formula"):
            for expression in self.expressions.values():
                expression.check_names([*names, *self.expressions], "input")
            # Such an output is refused later, in better words than those for a circle.
            if not set(names) & set(self.expressions):
                _in_order(self.expressions)
        return {name for each in self.expressions.values() for name in each.names}

    def check_fields(self, names: Collection[str]) -> None:
        arrays = set(names)
        for name, expression in _in_order(self.expressions).items():
            if any(not arrays.intersection(read) for read in expression.reductions()):
                raise InputError(
                    "mean and sum take a field, and are given single values. For those, write "
                    "(a + b) / 2.",
                    "formula",
                )
            arrays |= {name} if expression.elementwise(dict.fromkeys(arrays, 2)) else set()

    def fingerprint(self) -> dict[str, str]:
        return {f"the formula of {name}": digest(e.program) for name, e in self.expressions.items()}

    def description(self) -> Description:
        return {"formulas": {name: str(text) for name, text in self.texts.items()}}

    def simulator(self, in_process: bool) -> "_Evaluator":
        return _Evaluator(_in_order(self.expressions), list(self.expressions))


def _in_order(expressions: Mapping[str, Expression]) -> dict[str, Expression]:
    order = in_working_order({name: each.names for name, each in expressions.items()})
    return {name: expressions[name] for name in order}


@dataclass(frozen=True)
class _Evaluator:
    expressions: dict[str, Expression]  # each after those that it reads
    names: list[str]  # as they were written

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        return [attempt(partial(self._values, _as_a_row(point))) for point in points.values()]

    def bulk(self, columns: Mapping[str, Array], site: Site) -> Outcome:
        if any(each.ndim == 2 for each in columns.values()):
            columns = {name: each.reshape(len(each), -1) for name, each in columns.items()}
        return Outcome(self._values({k: v.astype(float, copy=False) for k, v in columns.items()}))

    def _values(self, inputs: Mapping[str, Array | float]) -> dict[str, Any]:
        values = dict(inputs)
        for name, expression in self.expressions.items():
            values[name] = expression(values)
        return {name: values[name] for name in self.names}


def _as_a_row(point: Mapping[str, Any]) -> dict[str, Array | float]:
    """Formulas work in reals, and take a field as (points, elements)."""
    return {k: v[None] if getattr(v, "ndim", 0) else float(v) for k, v in point.items()}
