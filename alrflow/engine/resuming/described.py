"""What the journal notes of a model for people to read."""

from alrflow.base.text import plain
from alrflow.campaign.state import State
from alrflow.models.description import Description
from alrflow.models.model import Model, recipe_of
from alrflow.models.processes import linked


def described(model: Model, state: State) -> Description:
    """As it comes back from the journal, so that the two can be compared."""
    files = [file for each in state.models for file in each.get("described", {}).get("files", ())]
    linked.remember_checksums({f["digest"]: f["sha256"] for f in files if "digest" in f})
    recipe = recipe_of(model)
    judging = {
        "ranges": dict(recipe.ranges),
        "retry_on": recipe.marks.retry_on,
        "failure_on": recipe.marks.failure_on,
        "timeout": recipe.timeout,
        "retries": model.retries,
    }
    return plain({key: each for key, each in (recipe.description() | judging).items() if each})
