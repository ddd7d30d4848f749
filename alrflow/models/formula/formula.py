"""A model given as formulas."""

from collections.abc import Collection, Mapping
from functools import cached_property, partial
from typing import Any, Self

from pydantic import model_validator

from alrflow.base.names import check_name
from alrflow.errors import InputError, within
from alrflow.models.formula.expression import Expression, parse
from alrflow.models.model import Model, Simulator, digest
from alrflow.models.outcome import Outcome, Point, attempt
from alrflow.models.processes.site import Site


class Formula(Model):
    """A model that is a formula of the inputs."""

    formula: Any
    """The formula of the output g, or a table with one formula for each named output."""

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

    def _output_names(self) -> list[str]:
        return list(self._expressions)

    def _inputs_used(self, names: Collection[str]) -> set[str]:
        with within("formula"):
            for expression in self._expressions.values():
                expression.check_names(names, "input")
        return {name for each in self._expressions.values() for name in each.names}

    def _fingerprint(self) -> dict[str, str]:
        return {
            f"the formula of {name}": digest(e.program) for name, e in self._expressions.items()
        }

    def _simulator(self, in_process: bool) -> Simulator:
        return _Formulas(self._expressions)

    @property
    def _vectorized(self) -> bool:
        return True


class _Formulas:
    def __init__(self, expressions: dict[str, Expression]) -> None:
        self.expressions = expressions

    def bulk(self, columns: Mapping[str, Any], site: Site) -> Outcome:
        return Outcome(self._values(columns))

    def _values(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        return {name: expression(columns) for name, expression in self.expressions.items()}

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        return [attempt(partial(self._values, point)) for point in points.values()]
