"""The frame of examples/frame for many points at once, so that plain sampling can afford it."""

import json
from functools import cache
from pathlib import Path

import numpy as np

FRAME = json.loads((Path(__file__).parent.parent / "examples/frame/frame.json").read_text())
_SHEAR = 24 * 1.3 / (5 / 6)  # φ is this times I / (A L²)
_FREE = [i for i in range(3 * len(FRAME["nodes"])) if i // 3 not in FRAME["fixed_nodes"]]
_AT_ONCE = 500


@cache
def _members() -> tuple[list[float], np.ndarray]:
    """Their lengths, and for each the stiffness of a unit of stretching, of the mean rotation of
    its ends against its chord, and of the difference of those rotations."""
    lengths, matrices = [], []
    for a, b, _ in FRAME["members"]:
        dx, dy = np.subtract(FRAME["nodes"][b], FRAME["nodes"][a])
        lengths.append(length := np.hypot(dx, dy))
        c, s = dx / length, dy / length
        ends = [3 * node + i for node in (a, b) for i in range(3)]
        for shape in (
            [-c, -s, 0, c, s, 0],
            [-s, c, length / 2, s, -c, length / 2],
            [0, 0, 1, 0, 0, -1],
        ):
            strain = np.zeros(3 * len(FRAME["nodes"]))
            strain[ends] = shape
            matrices.append(np.outer(strain[_FREE], strain[_FREE]).ravel())
    return lengths, np.array(matrices)


def sway(**inputs: np.ndarray) -> dict[str, np.ndarray]:
    lengths, matrices = _members()
    factors = []
    for length, (_, _, section) in zip(lengths, FRAME["members"], strict=True):
        e, i, a = (np.atleast_1d(inputs[FRAME["sections"][section][key]]) for key in "EIA")
        with np.errstate(all="ignore"):
            phi = _SHEAR * i / (a * length**2)
        factors += [e * a / length, 12 * e * i / (length**3 * (1 + phi)), e * i / length]
    factors = np.transpose(factors)
    loads = np.zeros((len(factors), len(_FREE), 1))
    for node, name in FRAME["loads"]:
        loads[:, _FREE.index(3 * node), 0] = inputs[name]
    drift = np.full(len(factors), np.nan)
    usable = np.flatnonzero((factors > 0).all(axis=1))
    for rows in np.array_split(usable, len(usable) // _AT_ONCE + 1):
        stiffness = (factors[rows] @ matrices).reshape(-1, len(_FREE), len(_FREE))
        moved = np.linalg.solve(stiffness, loads[rows])
        drift[rows] = moved[:, _FREE.index(3 * FRAME["response"]), 0]
    return {"drift": drift}
