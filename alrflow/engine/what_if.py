"""What-if questions about a stored campaign. It makes no run, and starts no analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from alrflow.base.text import plain
from alrflow.campaign import journal
from alrflow.campaign.store import Store, key_of
from alrflow.engine import learning
from alrflow.errors import InputError
from alrflow.learning.options import ActiveLearning, as_stored
from alrflow.learning.planner import Planner
from alrflow.learning.tasks import compute_here
from alrflow.problem import Problem
from alrflow.problem.problem import summary
from alrflow.result.what_if import WhatIf


def what_if(
    problem: Problem, method: object, folder: Path, fragility: Mapping[str, Sequence[float] | None]
) -> list[WhatIf]:
    """For each estimate. Once the analysis has ended, they are kept with its result."""
    if not isinstance(method, ActiveLearning):
        raise InputError("must be active learning: what-if questions need its surrogate.", "method")
    if not (folder / journal.NAME).is_file():
        raise InputError(f"{folder} holds no campaign. Check the path, or `alrflow run` the study.")
    with Store(folder.absolute()) as store:
        state = store.state
        seed = state.analysis.get("seed")
        now = plain({"problem": summary(problem), "method": as_stored(method), "seed": seed})
        if key_of(now) != state.analysis.get("key"):
            raise InputError(
                f"The study has changed since its last analysis in {folder}. Put it back, or bring "
                "that up to date with `alrflow run` or `alrflow ask`."
            )
        # Another budget would make it ask for an initial design of another size.
        method = method.model_copy(update={"max_runs": state.analysis["method"]["max_runs"]})
        planner = Planner(problem, method, seed)
        learning.restore(planner, store)
        if state.result:  # runs that were cancelled at its end are not waited for
            planner.withdraw_pending()
        if (stored := state.latest()).optimum:
            planner.hold(stored.optimum.values)
        result = planner.result(compute_here)
        if not result.estimates:
            raise InputError("Too few runs have ended for a surrogate. Go on with the campaign.")
        found = [
            replace(each, status=stored[each.name].status if state.result else "not_converged")
            for each in result.estimates
        ]
        answers = [each.what_if(fragility=fragility) for each in found]
        if state.result:
            store.write({"type": "what_if", "found": [each.to_dict() for each in answers]})
    return answers
