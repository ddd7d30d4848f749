"""Outputs so far from all the others that a solver has probably gone astray."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from alrflow.base.arrays import Array
from alrflow.models.formula.formula import Formula
from alrflow.problem import Problem
from alrflow.result import Run

_LEAST_RUNS = 8
_GAP = 3.0  # between an outlier and the rest, in units of the whole range of the rest
_SHARE = 0.1  # of the runs, at most
_NEIGHBOURS = 1000


def warnings(problem: Problem, runs: Sequence[Run]) -> list[str]:
    if isinstance(problem.model, Formula):
        return []
    notes, ranges = [], problem.limit_states.ranges
    for name in (name for name in problem.limit_states.outputs if name not in ranges):
        given = [run for run in runs if run.outputs and name in run.outputs]
        values = np.array([(run.outputs or {})[name] for run in given])
        rows = _apart(values) if len(given) >= _LEAST_RUNS else np.empty(0, dtype=int)
        if not len(rows) or not _among_the_others(problem, given, rows):
            continue
        rest, shown = np.delete(values, rows), sorted(rows.tolist())[:5]
        listed = ", ".join(f"{values[row]:.4g} in run {given[row].id}" for row in shown)
        more = f" and as far out in {len(rows) - 5:,} more" if len(rows) > 5 else ""
        remedy = f"give {name} a `range`" if problem.model else "correct it with `tell --replace`"
        notes.append(
            f"Outlier: {name} is {listed}{more}, and between {rest.min():.4g} and {rest.max():.4g} "
            f"in all other runs. It was used as it is. If it cannot be true, {remedy}."
        )
    return notes


def _apart(values: Array) -> Array:
    """The rows of the few values that a wide gap parts from the rest, at either end."""
    order, most = np.argsort(values), max(int(_SHARE * len(values)), 1)
    ordered, found = values[order], []
    for end, other in ((ordered, order), (-ordered[::-1], order[::-1])):
        top, count = end[-most - 1], np.arange(1, most + 1)
        gaps, spans = end[count] - end[count - 1], top - end[count]
        wide = (gaps > _GAP * spans) & (spans > 0)
        if ordered[0] > 0 or ordered[-1] < 0:  # a long tail is no outlier
            logs = np.log(np.abs(end))
            wide &= np.abs(logs[count] - logs[count - 1]) > np.abs(logs[-most - 1] - logs[count])
        found += other[: count[wide].max(initial=0)].tolist()
    return np.array(found, dtype=int)


def _among_the_others(problem: Problem, runs: list[Run], rows: Array) -> bool:
    """Whether their inputs are ordinary. A value from far away may well be far off."""
    space, apart = problem.space, set(rows.tolist())
    others = [run for row, run in enumerate(runs) if row not in apart][-_NEIGHBOURS:]
    u, rest = (
        np.nan_to_num(space.to_normal(space.matrix([run.inputs for run in each])))
        for each in ([runs[row] for row in rows[:_NEIGHBOURS]], others)
    )
    loneliest = np.partition(cdist(rest, rest), 1, axis=1)[:, 1].max()
    return bool(cdist(u, rest).min() < 2 * loneliest)
