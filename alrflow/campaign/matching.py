"""Which run a row of a table is about, by its id or by its inputs, rounded or not."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from alrflow.errors import InputError
from alrflow.learning.telling import whole_point
from alrflow.problem import Problem
from alrflow.problem.problem import space_of_runs, varied
from alrflow.result import Run
from alrflow.tables.table import Table

# How far a row's input may lie from a run's. More forgives coarser rounding, and may take a near
# neighbour for the run.
_COARSEST = 0.02  # of the input's spread: rounding beyond this makes another point of it,
_FOUR_DIGITS = 6e-4  # unless it is within this share of the value
_FINEST = 1e-3  # of the spread: this much is forgiven however many digits are shown
_SAME_CONSTANT = 1e-3  # of its value


def _moving(problem: Problem) -> dict[str, float]:
    """The constants that change with the design, each with a spread."""
    return problem.span.moving if problem.span else {}


def inputs_of(table: Table, line: int, cells: list[str], problem: Problem) -> dict[str, float]:
    point, moving = {}, _moving(problem)
    for name in problem.space.inputs:
        value = table.number(line, cells, name)
        constant = None if name in moving else problem.space.constants.get(name)
        if constant is not None and (
            value is None or math.isclose(value, constant, rel_tol=_SAME_CONSTANT)
        ):
            value = constant
        if value is None and name in (*problem.space.dependents, *moving.keys() - varied(problem)):
            continue
        if value is None:
            hint = (
                "Fill it in" if name in table.columns else "Add a column for it, or one for the id"
            )
            raise table.error(line, f"there is no value of the input {name!r}. {hint}.")
        point[name] = value
    try:
        return whole_point(problem, point)
    except InputError as error:
        raise table.error(line, str(error)) from None


class Matcher:
    def __init__(self, table: Table, problem: Problem, runs: Mapping[int, Run]) -> None:
        self._table, self._by_id, self._runs = table, runs, list(runs.values())
        space = problem.space
        self._names = [name for name in space.inputs if name in table.columns]
        self._complete = set(space_of_runs(problem).names) <= set(self._names)
        rows = [[run.inputs[name] for name in self._names] for run in self._runs]
        self._x = np.array(rows).reshape(len(runs), len(self._names))
        self._spreads = {name: space.spread_of(name) for name in self._names} | _moving(problem)

    def run_of(self, line: int, cells: list[str]) -> Run | None:
        table = self._table
        id = table.number(line, cells, "id")
        if id is None:
            return self._by_inputs(line, cells)
        if math.isnan(id) or not id.is_integer():
            raise table.error(
                line,
                f"the id {table.text(cells, 'id')!r} is no whole number. Mend the cell, or delete "
                "the row.",
            )
        run = self._by_id.get(int(id))
        if run is None:
            if self._complete:  # another campaign's export: its ids mean nothing here
                return self._by_inputs(line, cells)
            raise table.error(
                line, f"no run has the id {id:.0f}. Use the ids that `alrflow ask` wrote."
            )
        for name, value, digit in self._shown(line, cells):
            if abs(value - run.inputs[name]) > max(digit, self._coarsest(name, value)):
                raise table.error(
                    line,
                    f"{name} is {value:g} here, and {run.inputs[name]:g} in run {run.id}. Were the "
                    "rows sorted apart from their ids? To import other runs by their inputs, "
                    "remove the id column.",
                )
        return run

    def _shown(self, line: int, cells: list[str]) -> Iterator[tuple[str, float, float]]:
        """The inputs in a row, each with its value and how far rounding may have moved that."""
        for name in self._names:
            value = self._table.number(line, cells, name)
            if value is not None and not math.isnan(value):
                yield name, value, self._table.rounding(cells, name) + 1e-14 * abs(value)

    def _coarsest(self, name: str, value: float) -> float:
        return max(_COARSEST * self._spreads[name], _FOUR_DIGITS * abs(value))

    def _by_inputs(self, line: int, cells: list[str]) -> Run | None:
        if not self._complete or not self._runs:
            return None
        shown = list(self._shown(line, cells))
        if len(shown) < len(self._names):
            return None
        values, digits = np.array([each[1:] for each in shown]).T
        slacks = [
            min(max(digit, _FINEST * self._spreads[name]), self._coarsest(name, value)) + 1e-300
            for name, value, digit in shown
        ]
        gaps = np.max(np.abs(self._x - values) / slacks, axis=1)
        best = int(np.argmin(gaps))
        # Only a pending run is recognised through coarse rounding: a near neighbour is a new run.
        exact = np.all(np.abs(self._x[best] - values) <= digits)
        run = self._runs[best]
        return run if gaps[best] <= 1 and (exact or run.status == "pending") else None
