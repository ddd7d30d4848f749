"""Where the structure fails: the elements that govern, with their shares of Pf."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array, Rng, resample, unit
from alrflow.learning.findings.tuning import GOVERNING
from alrflow.learning.fit.belief import Listed
from alrflow.learning.fit.beliefs import COLLAPSES
from alrflow.learning.fit.field import Field
from alrflow.learning.records import Plain
from alrflow.problem.elements import Place

_WHOLE = Place((), None, 0)  # of a limit state without elements


class _Group(NamedTuple):
    """Elements that rise and fall together, as the points of one hot spot do."""

    limit_state: str
    shares: Counter[Place]
    rough: bool


def governing(field: Field, names: Sequence[str], u: Array, mass: Array, rng: Rng) -> list[Plain]:
    """`details["governing"]` but for its labels, from samples u (n, M) with their `mass` in Pf.
    The largest group comes first, and within each the largest share."""
    if not any(each.elements for each in field.beliefs.values()):
        return []
    rows, counts = resample(mass, GOVERNING.samples, rng)
    deciding, groups = field.deciding_columns(u[rows]), list[_Group]()
    for column in np.unique(deciding).tolist():
        own, name = deciding == column, "collapse" if column == COLLAPSES else names[column]
        if elements := field.beliefs[column].elements:
            found = _groups(elements, u[rows[own]], counts[own])
            groups += [_Group(name, each, not elements.leads) for each in found]
        else:
            groups.append(_Group(name, Counter({_WHOLE: int(counts[own].sum())}), rough=False))
    groups.sort(key=lambda group: -group.shares.total())
    return [
        {
            "limit_state": group.limit_state,
            "outputs": list(place.names),
            "index": place.position,
            "sign": place.sign,
            "labels": {},
            "share": count / GOVERNING.samples,
            "group": number,
            "rough": group.rough,
        }
        for number, group in enumerate(groups)
        for place, count in group.shares.most_common()
    ]


def _groups(listed: Listed, u: Array, counts: Array) -> Iterator[Counter[Place]]:
    """Each with the samples that its elements govern."""
    families = np.argmin([listed.sign * model.mean(u) for model in listed.models], axis=0)
    governors = np.choose(families, [model.governing(u) for model in listed.models])
    governed = np.bincount(governors, counts).astype(int)
    elements = np.flatnonzero(governed)
    runs = listed.responses[:, elements]
    shapes = unit((runs - runs.mean(axis=0)).T)
    alike = (shapes @ shapes.T > GOVERNING.alike) | np.eye(len(elements), dtype=bool)
    left = governed[elements]
    while left.any():
        members = alike[np.argmax((alike @ left) * (left > 0))] & (left > 0)
        shares = Counter[Place]()
        for element in elements[members].tolist():
            shares[listed.places[element]] += int(governed[element])
        yield shares
        left = left * ~members
