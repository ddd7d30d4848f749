"""The options of every model."""

from typing import Literal

from alrflow.base.options import Options, Whole
from alrflow.models.recipe import Recipe


class Model(Options):
    on_error: Literal["skip", "failure", "stop"] = "skip"
    """What a run without a result means: nothing about the structure, that the structure has
    failed, or a reason to stop."""
    retries: Whole = 0
    """Further attempts at a run that gave no result, with growing pauses."""

    def _recipe(self) -> Recipe:
        """It is asked for often, so a model keeps what is slow to load."""
        raise NotImplementedError


def recipe_of(model: Model) -> Recipe:
    return model._recipe()
