"""A surrogate of each element, unless one of g alone is sharper.

Under a peak that moves, each element is rough and g is smooth. The elements are then still
watched, by a guard.
"""

import math
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Array, stream
from alrflow.learning.fit.belief import Belief, Listed, Process
from alrflow.learning.fit.elements.families import costs, families_of, joined
from alrflow.learning.fit.elements.least import learnt
from alrflow.learning.fit.elements.shortlist import Shortlist, shortlist
from alrflow.learning.fit.elements.table import table_of
from alrflow.learning.fit.modes.envelope import Envelope
from alrflow.learning.fit.modes.rivalry import Rivalry, cost_of
from alrflow.learning.fit.protocol import MEMORY_LAYOUT, Fitted, Training
from alrflow.learning.fit.tuning import ELEMENTS
from alrflow.learning.fit.twins import echoes
from alrflow.learning.records import Plain
from alrflow.learning.snapshot import Purpose
from alrflow.learning.tasks import Task, task
from alrflow.problem.elements import Elements
from alrflow.surrogates.default.tuning import TUNING
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.gaussian.solution import Solution
from alrflow.surrogates.modes.part import wide_size


def fit(whole: Rivalry, training: Training, elements: Elements, memory: Plain) -> Task[Fitted]:
    """The memory is that of `whole`, with an entry "elements": that of each of their `families`,
    the `lead` that they had over the whole, and the runs at which they were last `challenged`."""
    rows = np.delete(np.arange(len(training.g)), echoes(training.u, training.g))
    training = replace(training, u=training.u[rows], g=training.g[rows])
    listed = _shortlist(training, elements.only(rows))
    if listed is None:
        return whole.fit(training, memory)

    own, name = memory.get("elements", {}), f"{training.name}_elements"
    families = families_of(training, listed.responses[:, listed.typical], own.get("families", []))
    whole = Rivalry(replace(whole.smooth, effort=ELEMENTS.effort / (len(families) + 1)))
    fits = [
        whole.smooth.fit(replace(training, name=name, g=typical[:, 0], alike=typical), earlier)
        for earlier, typical in families
    ]
    rivals = [task(f"join_{name}", _joined, *fits, listed=listed, training=training)]
    is_close = own.get("lead", 0) < ELEMENTS.close
    if is_close or len(rows) >= ELEMENTS.growth * own["challenged"]:
        rivals.append(whole.fit(training, memory))
    return task(f"weigh_{name}", _choose, *rivals, training=training, memory=memory)


def _shortlist(training: Training, elements: Elements) -> Shortlist | None:
    runs = len(training.g)
    table = runs * elements.count <= ELEMENTS.most_values and table_of(elements, training.g)
    rng = stream(training.seed, Purpose.SHORTLIST.value, runs)
    return shortlist(table, training.u, rng) if table else None


def _joined(*fits: Fitted, listed: Shortlist, training: Training) -> Fitted:
    """The elements' surrogate, from the fit of each family's first response."""
    firsts, g, side = [each.belief for each in fits], training.g, listed.side
    labels = joined([costs(_solution(each), each.warp, listed.responses) for each in firsts])
    families = [
        learnt(firsts[label], listed, np.flatnonzero(labels == label), training)
        for label in np.unique(labels)
    ]
    governing = np.argmin([side * each.values for each in families], axis=0)
    cost = np.choose(governing, [each.costs for each in families]).sum()
    cost += math.log(wide_size(g, training.u.shape[1])) + TUNING.tuned_cost

    # The family that governs most runs comes first, and gives the whole its noise.
    families = [families[i] for i in np.argsort(-np.bincount(governing, minlength=len(families)))]
    parts, models = [each.belief for each in families], [each.model for each in families]
    size, predicted = models[0].size, np.min([side * each.predicted for each in families], axis=0)
    extreme = f"{'least' if side > 0 else 'greatest'} of {len(labels)} elements"
    belief = replace(
        parts[0],
        model=Envelope(side, models, (g - side * predicted) / size),
        warp=Warp(size),
        label=f"{' + '.join(each.label for each in parts)}, {extreme}",
        noise=max(each.noise * each.warp.size for each in parts) / size,
        values=g,
        residuals=next((each.residuals for each in parts if each.residuals is not None), None),
        elements=Listed(
            sign=side,
            places=listed.places,
            responses=listed.responses,
            models=models,
            families=parts,
            suspects=listed.suspects,
            watched=listed.watched,
            shortfall=listed.shortfall,
        ),
    )
    memories = [each.memory | {"size": each.belief.warp.size} for each in fits]
    return Fitted(belief, {"families": memories}, float(cost))


def _solution(first: Belief) -> Solution:
    assert isinstance(first.model, Process)
    return first.model.posterior.solution


def _choose(
    elements: Fitted, whole: Fitted | None = None, *, training: Training, memory: Plain
) -> Fitted:
    belief, own = elements.belief, memory.get("elements", {}) | elements.memory
    if whole is not None:
        in_evidence = (cost_of(whole, training) - cost_of(elements, training)) / len(training.g)
        lead = _lead_in_sharpness(belief, whole.belief, training) + ELEMENTS.head_start
        lead += min(max(in_evidence, 0), ELEMENTS.most_by_evidence)
        memory, own = whole.memory, own | {"lead": round(lead, 3), "challenged": len(training.g)}
        if lead < 0 and belief.elements:
            belief = replace(whole.belief, elements=replace(belief.elements, leads=False))
    return Fitted(belief, memory | {"layout": MEMORY_LAYOUT, "elements": own})


def _lead_in_sharpness(elements: Belief, whole: Belief, training: Training) -> float:
    """The mean log of the ratio of their doubts, at points like the runs near the limit state."""
    rng = stream(training.seed, Purpose.SHORTLIST.value, len(training.g), 1)
    closest = training.u[np.argsort(np.abs(training.g))[: ELEMENTS.closest_runs]]
    u = rng.choice(closest, ELEMENTS.tried)
    u = (u + rng.standard_normal(u.shape)) / math.sqrt(2)

    def doubt(belief: Belief) -> Array:
        mean, std = belief.moments(u)
        return np.log(belief.warp.invert(mean + std) - belief.warp.invert(mean - std) + 1e-300)

    return float(np.mean(doubt(whole) - doubt(elements)))
