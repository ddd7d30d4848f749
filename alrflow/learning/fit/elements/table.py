"""Every element in every run. It is the one large array of a step, and stays in the driver."""

from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array
from alrflow.learning.fit.tuning import ELEMENTS
from alrflow.problem.elements import Elements
from alrflow.surrogates.default.warp import typical_size

_ROUNDING = 1e-9  # of the typical g


@dataclass(frozen=True)
class Table:
    elements: Elements
    side: int  # 1 if g is the least of the elements, and -1 if the greatest
    size: float  # of g
    rough: Array  # (runs, elements) side · element / size, in single precision
    governing: Array  # (runs,) the element that is g

    def responses(self, chosen: Array) -> Array:
        """(runs, chosen) in full precision, and in the unit of g."""
        values = np.array([self.elements.responses_in(i)[chosen] for i in range(len(self.rough))])
        largest = ELEMENTS.largest * typical_size(values)
        return values.clip(-largest, largest)


def table_of(elements: Elements, g: Array) -> Table | None:
    """None unless g (runs,) is the least of the elements in every run, or the greatest in all."""
    size, rough = typical_size(g), np.empty((len(g), elements.count), np.float32)
    extremes, holds = {1: np.argmin, -1: np.argmax}, {1: True, -1: True}
    governing = {side: np.empty(len(g), int) for side in holds}
    for row, whole in enumerate(g):
        values = elements.responses_in(row)
        values += elements.known_in(row)
        for side in [side for side in holds if holds[side]]:
            governing[side][row] = extreme = extremes[side](values)
            holds[side] = abs(values[extreme] - whole) <= _ROUNDING * (size + abs(whole))
        if not any(holds.values()):
            return None
        values /= size
        rough[row] = values.clip(-ELEMENTS.largest, ELEMENTS.largest, out=values)
    side = 1 if holds[1] else -1
    if side < 0:
        np.negative(rough, out=rough)
    return Table(elements, side, size, rough, governing[side])
