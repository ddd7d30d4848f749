"""A surrogate of each element, unless one of g alone explains the runs better.

Under a peak that moves, each element is rough and g is smooth. The elements are then still
watched, by a guard.
"""

import math
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import stream
from alrflow.learning.fit.belief import Listed
from alrflow.learning.fit.elements.least import Least, belief_of
from alrflow.learning.fit.elements.shortlist import Shortlist, shortlist
from alrflow.learning.fit.elements.table import table_of
from alrflow.learning.fit.modes.rivalry import Rivalry, cost_of
from alrflow.learning.fit.protocol import MEMORY_LAYOUT, Fitted, Training
from alrflow.learning.fit.tuning import ELEMENTS
from alrflow.learning.fit.twins import echoes
from alrflow.learning.records import Plain
from alrflow.learning.snapshot import Purpose
from alrflow.learning.tasks import Task, task
from alrflow.problem.elements import Elements
from alrflow.surrogates.default.tuning import TUNING
from alrflow.surrogates.modes.part import wide_size


def fit(whole: Rivalry, training: Training, elements: Elements, memory: Plain) -> Task[Fitted]:
    """The memory is that of `whole`, with an entry "elements": their own competition's, the `lead`
    that they had over the whole, and the runs at which they were last `challenged`."""
    rows = np.delete(np.arange(len(training.g)), echoes(training.u, training.g))
    training = replace(training, u=training.u[rows], g=training.g[rows])
    listed = _shortlist(training, elements.only(rows))
    if listed is None:
        return whole.fit(training, memory)

    own, typical = memory.get("elements", {}), listed.values[:, listed.typical]
    alike = replace(training, name=f"{training.name}_elements", g=typical[:, 0], alike=typical)
    fits = [whole.smooth.fit(alike, own)]
    is_close = own.get("lead", 0) < ELEMENTS.close
    if is_close or len(rows) >= ELEMENTS.growth * own["challenged"]:
        fits.append(whole.fit(training, memory))
    given = {"listed": listed, "training": training, "memory": memory}
    return task(f"weigh_{training.name}_elements", _choose, *fits, **given)


def _shortlist(training: Training, elements: Elements) -> Shortlist | None:
    runs = len(training.g)
    if runs * elements.count > ELEMENTS.most_values or not (
        table := table_of(elements, training.g)
    ):
        return None
    return shortlist(table, training.u, stream(training.seed, Purpose.SHORTLIST.value, runs))


def _choose(
    first: Fitted,
    whole: Fitted | None = None,
    *,
    listed: Shortlist,
    training: Training,
    memory: Plain,
) -> Fitted:
    g = training.g
    belief, cost = belief_of(first.belief, listed, g)
    own = memory.get("elements", {}) | first.memory
    if whole is not None:
        cost += math.log(wide_size(g, training.u.shape[1])) + TUNING.tuned_cost
        lead = cost_of(whole, training) - cost
        memory, own = whole.memory, own | {"lead": round(lead, 3), "challenged": len(g)}
    memory = memory | {"layout": MEMORY_LAYOUT, "elements": own}

    model, leads = belief.model, whole is None or own["lead"] >= 0
    assert isinstance(model, Least)
    found = Listed(
        places=listed.places,
        features=belief.features,
        model=model,
        suspects=listed.suspects,
        risks=listed.risks,
        shortfall=listed.shortfall,
        leads=leads,
    )
    return Fitted(replace(belief if leads or not whole else whole.belief, elements=found), memory)
