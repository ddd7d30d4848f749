"""What sets a run apart in a plot or a table, and which runs a plot's points are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from alrflow.base.arrays import Array
from alrflow.base.vector import ends_of
from alrflow.result.data import ResultData, Run
from alrflow.result.decision import fixed_constants

Mark = Literal["safe", "structure fails", "outlier", "collapsed", "skipped", "no result"]

_OUTLIERS = re.compile(
    r"Outlier: (?:the (?P<end>greatest|least) of )?(?P<name>.+?) is (?P<listed>\S+ in run .+), "
    r"and between (?P<low>\S+) and (?P<high>\S+) in all other runs"
)
_ROUNDING = 1e-3  # of the numbers in that warning


@dataclass(frozen=True, kw_only=True, repr=False)
class Judged(ResultData):
    """A result with what only its problem knows: the meaning of a run without a result."""

    on_error: str


def without_a_result(result: ResultData, run: Run) -> Mark:
    if run.collapsed:
        return "collapsed"
    if not isinstance(result, Judged):
        return "no result"
    return "collapsed" if result.on_error == "failure" else "skipped"


def outliers(result: ResultData) -> set[int]:
    """The ids of the runs that the warnings call outliers. It goes by their words, which every
    stored campaign has, so that a plot and a warning cannot disagree."""
    ids = set[int]()
    for said in filter(None, map(_OUTLIERS.match, result.warnings)):
        ids.update(map(int, re.findall(r"in run (\d+)", said["listed"])))
        if "as far out" in said["listed"]:
            low, high = float(said["low"]), float(said["high"])
            slack = high - low + _ROUNDING * max(abs(low), abs(high))
            for run in bearing_on(result):
                if run.outputs and said["name"] in run.outputs:
                    value = ends_of(run.outputs[said["name"]])[said["end"] == "greatest"]
                    ids.update([] if low - slack <= value <= high + slack else [run.id])
    return ids


def bearing_on(result: ResultData) -> list[Run]:
    """The runs that have ended, and were made with the result's constants."""
    constants = fixed_constants(result.inputs, result.optimum.values if result.optimum else ())
    ended = (run for run in result.design if run.status != "pending")
    return sorted((r for r in ended if constants.items() <= r.inputs.items()), key=lambda r: r.id)


def of_samples(result: ResultData, u: Array, g: Array) -> list[Mark]:
    """For `details["samples"]`, (n, 2) and (n,), which do not say which runs they are."""
    runs, odd = bearing_on(result), outliers(result)
    kinds = {without_a_result(result, run) for run in runs if run.error}
    if not runs:  # bulk samples, of which none has a log to tell of a collapse
        kinds = {without_a_result(result, Run(0, {}))}
    usual: Mark = kinds.pop() if len(kinds) == 1 else "no result"
    marks: list[Mark] = [
        "safe" if each > 0 else "structure fails" if each <= 0 else usual for each in g
    ]
    at = _by_point(runs, u) if odd or kinds else {}
    for row, point in enumerate(u):
        if run := at.get(tuple(point)):
            if np.isnan(g[row]):
                marks[row] = without_a_result(result, run)
            elif run.id in odd:
                marks[row] = "outlier"
    return marks


def _by_point(runs: Sequence[Run], u: Array) -> dict[tuple[float, ...], Run]:
    """The points are the last or the first runs, in order. That is believed only if an input
    rises with a coordinate throughout."""
    points = list(dict.fromkeys(map(tuple, u)))
    for chosen in (runs[-len(points) :], runs[: len(points)]) if len(runs) >= len(points) else ():
        x = np.array([list(run.inputs.values()) for run in chosen])
        for order in np.argsort(points, axis=0).T:
            steps = np.diff(x[order], axis=0)
            if ((steps >= 0).all(axis=0) & (steps > 0).any(axis=0)).any():
                return dict(zip(points, chosen, strict=True))
    return {}


def of_fitted(result: ResultData, g: Array) -> list[Mark]:
    """For the values that a surrogate was fitted to: as a rule those of all runs, in order."""
    done, odd = [run for run in bearing_on(result) if run.outputs], outliers(result)
    apart = [run.id in odd for run in done] if len(done) == len(g) else [False] * len(g)
    return [
        "outlier" if is_odd else "safe" if value > 0 else "structure fails"
        for value, is_odd in zip(g, apart, strict=True)
    ]
