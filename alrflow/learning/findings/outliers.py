"""Outputs so far from all the others that a solver has probably gone astray."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from alrflow.base.arrays import Array
from alrflow.base.vector import ends_of
from alrflow.learning.findings.tuning import OUTLIERS
from alrflow.models.formula.formula import Formula
from alrflow.problem import Problem
from alrflow.problem.problem import space_of_runs
from alrflow.result import Run


def warnings(problem: Problem, runs: Sequence[Run]) -> list[str]:
    if isinstance(problem.model, Formula):
        return []
    notes, ranges = [], problem.limit_states.ranges
    for name in (name for name in problem.limit_states.outputs if name not in ranges):
        given = [run for run in runs if run.outputs and name in run.outputs]
        if len(given) < OUTLIERS.least_runs:
            continue
        low, high = np.array([ends_of((run.outputs or {})[name]) for run in given]).T
        if (low == high).all():
            found = _odd(problem, given, name, low, _apart(low))
        else:
            # An array's end that stays near zero, as the least of a stress does, may vary by any
            # factor. So each end is held against the usual span of the values too.
            span = float(np.median(high - low)) / 2
            found = _odd(problem, given, f"the greatest of {name}", high, _apart(high, span))
            found = found or _odd(problem, given, f"the least of {name}", low, _apart(low, span))
        remedy = f"give {name} a `range`" if problem.model else "correct it with `tell --replace`"
        if found:  # result/marks.py reads these words, to mark the runs in plots
            notes.append(f"Outlier: {found}. It was used as it is. If it cannot be true, {remedy}.")
    return notes


def _odd(problem: Problem, runs: list[Run], what: str, values: Array, rows: Array) -> str | None:
    """Words for the values in these rows, unless their inputs explain them."""
    if not len(rows) or not _among_the_others(problem, runs, rows):
        return None
    rest, shown = np.delete(values, rows), sorted(rows.tolist())[: OUTLIERS.shown]
    listed = ", ".join(f"{values[row]:.4g} in run {runs[row].id}" for row in shown)
    unlisted = len(rows) - len(shown)
    more = f" and as far out in {unlisted:,} more" if unlisted else ""
    between = f"between {rest.min():.4g} and {rest.max():.4g}"
    return f"{what} is {listed}{more}, and {between} in all other runs"


def _apart(values: Array, least_gap: float = 0) -> Array:
    """The rows of the few values that a wide gap parts from the rest, at either end."""
    order = np.argsort(values)
    rising = values[order]
    below = order[: _below_a_gap(rising, least_gap)]
    above = order[::-1][: _below_a_gap(-rising[::-1], least_gap)]
    return np.concatenate([below, above])


def _below_a_gap(rising: Array, least_gap: float) -> int:
    """How many of the lowest values lie below a gap that is wide beside the range of the rest."""
    most = max(int(OUTLIERS.share * len(rising)), 1)
    counts, top = np.arange(1, most + 1), -most - 1  # the rest leaves out the highest few too
    gaps, ranges = rising[counts] - rising[counts - 1], rising[top] - rising[counts]
    wide = (gaps > OUTLIERS.gap * ranges) & (ranges > 0) & (gaps > least_gap)
    if rising[0] > 0 or rising[-1] < 0:  # a long tail is no outlier
        logs = np.log(np.abs(rising))
        wide &= np.abs(logs[counts] - logs[counts - 1]) > np.abs(logs[top] - logs[counts])
    return int(counts[wide].max(initial=0))


def _among_the_others(problem: Problem, runs: list[Run], rows: Array) -> bool:
    """Whether their inputs are ordinary. A value from far away may well be far off."""
    space, apart = space_of_runs(problem), set(rows.tolist())
    others = [run for row, run in enumerate(runs) if row not in apart][-OUTLIERS.neighbours :]
    u, rest = (
        np.nan_to_num(space.to_normal(space.matrix([run.inputs for run in each])))
        for each in ([runs[row] for row in rows[: OUTLIERS.neighbours]], others)
    )
    loneliest = np.partition(cdist(rest, rest), 1, axis=1)[:, 1].max()
    return bool(cdist(u, rest).min() < OUTLIERS.nearness * loneliest)
