"""Each design point beside the real run that is nearest to it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from alrflow.report.facts import Facts, cell, target_of
from alrflow.result import Estimate, Run, inputs
from alrflow.result.plots import found_points
from alrflow.result.text import number

_SHOWN, _SIDE_BY_SIDE = 6, 3
_OUTPUTS_SHOWN = 24
_SPAN = 6.18  # standard deviations between the 0.1% and 99.9% values of a normal distribution


@dataclass(frozen=True)
class Nearest:
    run: Run
    distance: float  # in the inputs' standard deviations


@dataclass(frozen=True)
class DesignPoints:
    of_safety: bool  # the origin fails, so they are the likeliest safe points
    tables: list[inputs.Table]
    notes: list[str]


def design_points(facts: Facts, estimate: Estimate) -> DesignPoints | None:
    every = found_points(estimate)
    if not (points := every[:_SHOWN]):
        return None
    found = [nearest(facts, point["x"]) for point in points]
    pairs = list(enumerate(zip(points, found, strict=True), start=1))
    tables = [
        _table(facts, target_of(estimate), dict(pairs[start : start + _SIDE_BY_SIDE]))
        for start in range(0, len(pairs), _SIDE_BY_SIDE)
    ]
    notes = []
    if len(every) > len(points):
        notes.append(f"These are the first {len(points)} of {len(every)} points.")
    if estimate.status == "not_converged":
        notes.append("The estimate has not converged, so these may not be the true points.")
    if facts.result.method == "active_learning":
        notes.append("A design point is found on the surrogate. Only a run's values are real.")
    if any(found):
        notes.append(
            "The distance to a run is the root of the sum of squares of the differences in the "
            "random inputs, each over its standard deviation."
        )
        if endless := [name for name, each in facts.result.inputs.items() if _has_no_std(each)]:
            notes.append(
                f"For {', '.join(endless)}, which has none, the span from 0.1% to 99.9% over "
                f"{_SPAN} stands in."
            )
    else:
        notes.append("No stored run has a result and this study's constants, to stand beside it.")
    return DesignPoints(points[0]["beta"] < 0, tables, notes)


def nearest(facts: Facts, x: Mapping[str, float | None]) -> Nearest | None:
    """Of the runs that say something of the structure, and were made for this design."""
    stated, scales = facts.result.inputs, _scales(facts.result.inputs)
    # The terms of a field mean something else once its definition has changed.
    marks = [f"{name}_definition" for name, each in stated.items() if "field" in each]
    runs = [
        run
        for run in facts.runs
        if (run.outputs or (run.error and facts.limit_states.means_failure(run)))
        and facts.is_of_this_design(run)
        and all(run.inputs[mark] == x.get(mark, run.inputs[mark]) for mark in marks)
    ]
    centre = np.array([x.get(name) for name in scales], float)
    if not runs or not np.isfinite(centre).all():
        return None
    values = np.array([[run.inputs[name] for name in scales] for run in runs])
    distances = np.linalg.norm((values - centre) / list(scales.values()), axis=1)
    return Nearest(runs[int(distances.argmin())], float(distances.min()))


def _is_random(facts: inputs.Facts) -> bool:
    return "value" not in facts and facts["distribution"] != "derived"


def _has_no_std(facts: inputs.Facts) -> bool:
    return (
        _is_random(facts) and "field" not in facts and not math.isfinite(facts["std"] or math.inf)
    )


def _scales(stated: inputs.Inputs) -> dict[str, float]:
    """The standard deviation of each random value that a run stores."""
    scales: dict[str, float] = {}
    for name, each in stated.items():
        if "field" in each:
            scales |= dict.fromkeys(inputs.coordinates({name: each}), 1.0)
        elif _has_no_std(each):
            scales[name] = (each["high"] - each["low"]) / _SPAN or 1.0
        elif _is_random(each):
            scales[name] = each["std"]
    return scales


def _table(
    facts: Facts, target: str, pairs: dict[int, tuple[dict[str, Any], Nearest | None]]
) -> inputs.Table:
    """`pairs` go by the number of the point."""
    runs = [near.run for _, near in pairs.values() if near]
    read = facts.limit_states.outputs
    outputs = sorted({n: 0 for run in runs for n in run.outputs or ()}, key=lambda n: n not in read)
    outputs = outputs[:_OUTPUTS_SHOWN]
    header, shown, columns = [""], [], list[dict[str, str]]()
    of_runs = list[dict[str, str]]()
    for place, (point, near) in pairs.items():
        header.append(f"Point {place}")
        shown.append(point)
        own = {"Hasofer-Lind distance β_HL": number(point["beta"], ".3f")}
        if "share" in point:
            share = "Share of 1 - Pf" if point["beta"] < 0 else "Share of Pf"
            own[share] = number(point["share"], ".0%")
        columns.append(own)
        of_runs.append({})
        if near:
            run = near.run
            header.append(f"Nearest: run {run.id}" + ", an outlier" * (run.id in facts.outliers))
            shown.append({"x": run.inputs})
            columns.append({"Distance to the point, in std": f"{near.distance:.3f}"})
            given = {
                f"Output {facts.heading(n)}": cell((run.outputs or {}).get(n)) for n in outputs
            }
            of_runs.append(given | {"Structure": facts.verdict(run, target)})
    values = inputs.point_rows(facts.result.inputs, shown)
    return header, [*_rows(columns), *values, *_rows(of_runs)]


def _rows(columns: list[dict[str, str]]) -> list[list[str]]:
    labels = dict.fromkeys(label for each in columns for label in each)
    return [[label, *(each.get(label, "") for each in columns)] for label in labels]
