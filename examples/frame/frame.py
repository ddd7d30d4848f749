"""A plane frame of Timoshenko beams with rigid joints, one element a member."""

import json
from pathlib import Path

import numpy as np

FRAME = json.loads(Path(__file__).with_name("frame.json").read_text())
POISSON, SHEAR_AREA = 0.3, 5 / 6


def beam(start, end, E, inertia, area):
    """The stiffness matrix of one member in global axes."""
    dx, dy = np.subtract(end, start)
    L = np.hypot(dx, dy)
    phi = 24 * (1 + POISSON) * inertia / (SHEAR_AREA * area * L**2)
    bending = [
        [12, 6 * L, -12, 6 * L],
        [6 * L, (4 + phi) * L**2, -6 * L, (2 - phi) * L**2],
        [-12, -6 * L, 12, -6 * L],
        [6 * L, (2 - phi) * L**2, -6 * L, (4 + phi) * L**2],
    ]
    k = np.zeros((6, 6))
    k[np.ix_([0, 3], [0, 3])] = E * area / L * np.array([[1, -1], [-1, 1]])
    k[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = E * inertia / (L**3 * (1 + phi)) * np.array(bending)
    turn = np.kron(np.eye(2), [[dx / L, dy / L, 0], [-dy / L, dx / L, 0], [0, 0, 1]])
    return turn.T @ k @ turn


def sway(**inputs):
    """The horizontal displacement of the top right corner."""
    nodes = FRAME["nodes"]
    stiffness, loads = np.zeros((3 * len(nodes),) * 2), np.zeros(3 * len(nodes))
    for a, b, section in FRAME["members"]:
        properties = (inputs[FRAME["sections"][section][key]] for key in "EIA")
        dofs = [3 * node + i for node in (a, b) for i in range(3)]
        stiffness[np.ix_(dofs, dofs)] += beam(nodes[a], nodes[b], *properties)
    for node, name in FRAME["loads"]:
        loads[3 * node] = inputs[name]
    free = [dof for dof in range(len(loads)) if dof // 3 not in FRAME["fixed_nodes"]]
    moved = np.linalg.solve(stiffness[np.ix_(free, free)], loads[free])
    return {"drift": moved[free.index(3 * FRAME["response"])]}
