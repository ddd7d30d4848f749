"""The coordinates that surrogates work in."""

from dataclasses import dataclass
from functools import cached_property

from alrflow.base.arrays import Array
from alrflow.inputs.space import InputSpace
from alrflow.surrogates.polynomial.families import Family, family_of


@dataclass(frozen=True)
class Features:
    """From points u (n, M) to x (n, M): normal scores, or scaled physical values."""

    space: InputSpace
    scaling: tuple[Array | float, Array | float] | None = None  # the centre and the unit

    def __call__(self, u: Array) -> Array:
        if self.scaling is None:
            return self.space.scores(u)
        centre, unit = self.scaling
        return (self.space.to_physical(u, quickly=True) - centre) / unit


class Inputs:
    """The inputs as surrogates see them. It is made once, since some distributions are slow."""

    def __init__(self, space: InputSpace) -> None:
        self.space = space
        self.scores = Features(space)
        self.physical = Features(space, (0.0, 1.0))
        self.standardised = Features(space, space.median_and_spread())

    @cached_property
    def families(self) -> list[Family]:
        """The polynomials that are orthonormal under each input."""
        return [family_of(each) for each in self.space.marginals]
