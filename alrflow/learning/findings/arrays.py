"""What the runs' arrays add to a result: labels for the points that govern, and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Array
from alrflow.base.vector import Value, Vector, lengths_of
from alrflow.learning.findings.tuning import GOVERNING
from alrflow.learning.fit.tuning import ELEMENTS
from alrflow.learning.records import Plain
from alrflow.problem.elements import elements_of, lengths_read
from alrflow.problem.limit_states import LimitStates
from alrflow.result import Estimate, Run

_ALONE = "So only its maximum or minimum was learnt, which takes more runs, and can miss a point"


def labelled(estimate: Estimate, limit_states: LimitStates, runs: Sequence[Run]) -> Estimate:
    """Its governing points get the values of the arrays that are the same in all these runs."""
    if not (points := estimate.details.get("governing")):
        return estimate
    outputs = [run.outputs or {} for run in runs]
    lengths = lengths_of(outputs[0])
    # A run that was made before an array was asked for says nothing against it.
    versions = {name: [each[name] for each in outputs if name in each] for name in _names(outputs)}
    fixed = {name: np.asarray(each[0]) for name, each in versions.items() if _is_fixed(each)}
    by_length = {size: _labels(fixed, size, limit_states) for size in set(lengths.values())}

    def labels(point: Plain) -> dict[str, float]:
        if point["index"] is None:
            return {}
        arrays = by_length[lengths[point["outputs"][0]]]
        return {name: float(values[point["index"]]) for name, values in arrays.items()}

    governing = [point | {"labels": labels(point)} for point in points]
    return replace(estimate, details=estimate.details | {"governing": governing})


def _names(outputs: Sequence[Mapping[str, object]]) -> list[str]:
    return list(dict.fromkeys(name for each in outputs for name in each))


def _is_fixed(versions: list[Value]) -> bool:
    """Whether they are one array, but for rounding or a solver's own choice of steps."""
    first = versions[0]
    if not isinstance(first, Vector) or first.low == first.high:
        return False
    values, slack = first.values(), GOVERNING.same_label * (first.high - first.low)
    return all(
        isinstance(each, Vector)
        and len(each) == len(first)
        and abs(each.values() - values).max() <= slack
        for each in dict.fromkeys(versions)
    )


def _labels(fixed: dict[str, Array], size: int, limit_states: LimitStates) -> dict[str, Array]:
    """One that a condition reads may well be a capacity. It counts only if it rises as times do."""
    alike = {name: values for name, values in fixed.items() if len(values) == size}
    names = [name for name in alike if name not in limit_states.outputs]
    names = names or [name for name, values in alike.items() if (np.diff(values) > 0).all()]
    return {name: alike[name] for name in names[: GOVERNING.most_labels]}


def warnings(limit_states: LimitStates, runs: Sequence[Run]) -> list[str]:
    """Of arrays that could not be learnt point by point. The runs all have a value of g."""
    notes = []
    for condition in limit_states.conditions.values() if runs else ():
        lengths = [lengths_read(condition, run) for run in runs]
        for name in _names(lengths):
            sizes = [each.get(name, 1) for each in lengths]
            least, most = sizes.index(min(sizes)), sizes.index(max(sizes))
            if sizes[least] < sizes[most]:
                notes.append(
                    f"The length of {name} varies, from {sizes[least]:,} in run {runs[least].id} "
                    f"to {sizes[most]:,} in run {runs[most].id}. {_ALONE} that governed no run. "
                    "If it is to have one length, look for a file that was cut short."
                )
    names = list(limit_states.conditions)
    for column, elements in elements_of(limit_states, runs).items():
        if elements.count * len(runs) > ELEMENTS.most_values:
            notes.append(
                f"{names[column]} has {elements.count:,} elements in each of {len(runs):,} runs, "
                f"which is over the limit of {ELEMENTS.most_values:,} in all. {_ALONE} that "
                "governed no run. Leave out the points that cannot matter."
            )
    return list(dict.fromkeys(notes))
