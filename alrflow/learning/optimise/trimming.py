"""The last small change of the design, which puts each interval on the safe side of its target.

It moves β by about one tolerance, so the runs that have checked the design still do.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array
from alrflow.learning.optimise.margins import Margins, Nearby, SampledMargins
from alrflow.learning.optimise.search import Aim, solved
from alrflow.learning.optimise.tuning import TRIMMING
from alrflow.problem.optimise import Designs

_FAR = 5.0  # a β so far above its target stands for any that is farther


@dataclass(frozen=True)
class _Corrected:
    """The margins, made to agree at one design with the low ends of its intervals."""

    margins: Margins
    offsets: Array

    def near(self, d: Array, betas: Array, boldness: float) -> tuple[Array, Nearby]:
        values, nearby = self.margins.near(d, betas, boldness)
        return values + self.offsets, nearby


def trimmed(
    designs: Designs,
    d: Array,
    reach: Array,
    margins: SampledMargins,
    least_betas: Callable[[Array], Array],
) -> Array:
    """`least_betas` gives the low end of each target's final interval at a design. The design is
    changed by half of the `reach` of its checks, and by more only if that will not do."""
    landscape = margins.landscape
    targets, tolerances = landscape.betas(0), landscape.betas(1) - landscape.betas(0)
    first, spare = d, np.minimum(least_betas(d) - targets, _FAR)
    fallback = d if spare.min() >= 0 else None
    for attempt in range(1, TRIMMING.attempts + 1):
        offsets = spare - margins.near(d, targets, 0.0)[0] - attempt * TRIMMING.slack * tolerances
        moved = solved(
            designs, _Corrected(margins, offsets), Aim(targets), d, attempt * reach / 2
        ).d
        if fallback is not None and designs.cost(moved) >= designs.cost(fallback):
            return fallback
        if (moved == d).all():
            break
        d, spare = moved, np.minimum(least_betas(moved) - targets, _FAR)
        if spare.min() >= 0:
            return d
    return first if fallback is None else fallback
