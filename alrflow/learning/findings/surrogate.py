"""The last surrogate, for use in physical units."""

from collections.abc import Sequence
from dataclasses import dataclass

from alrflow.base.arrays import Array
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.beliefs import COLLAPSES
from alrflow.learning.fit.field import Field


@dataclass(frozen=True, repr=False)
class PhysicalSurrogate:
    """The final surrogate of a limit state's g, for use in physical units."""

    _belief: Belief

    @property
    def regressor(self) -> object:
        """The fitted regressor, if one was chosen in place of the default."""
        return self._belief.model.regressor

    def predict(self, X: object, return_std: bool = False) -> Array | tuple[Array, Array]:
        """g at points given as {input: values}, or as rows with a column for each random input."""
        space, to_g = self._belief.features.space, self._belief.warp.invert
        mean, std = self._belief.moments(space.to_normal(space.table(X)))
        if not return_std:
            return to_g(mean)
        return to_g(mean), (to_g(mean + std) - to_g(mean - std)) / 2

    def __repr__(self) -> str:
        return f"<surrogate of g: {self._belief.label}>"


def surrogate_of(
    field: Field, names: Sequence[str]
) -> PhysicalSurrogate | dict[str, PhysicalSurrogate]:
    """That of a lone limit state, or those of a system by name."""
    surrogates = {
        names[column]: PhysicalSurrogate(belief)
        for column, belief in field.beliefs.items()
        if column != COLLAPSES
    }
    return surrogates if len(surrogates) > 1 else next(iter(surrogates.values()))
