"""A plane Warren truss of 13 nodes and 23 pin-jointed bars, solved by its stiffness matrix."""

import numpy as np

# Even nodes lie on the lower chord and odd ones on the upper, 2 m apart along the span.
NODES = np.array([(2.0 * i, 2.0 * (i % 2)) for i in range(13)])
CHORDS = [(i, i + 2) for i in range(11)]
DIAGONALS = [(i, i + 1) for i in range(12)]
HELD = [0, 1, 25]  # a pin at the left end, a roller at the right
MIDSPAN = 6


def deflection(E1, E2, A1, A2, P1, P2, P3, P4, P5, P6):
    """The downward deflection at midspan, in metres."""
    stiffness = np.zeros((26, 26))
    for bars, rigidity in ((CHORDS, E1 * A1), (DIAGONALS, E2 * A2)):
        for a, b in bars:
            span = NODES[b] - NODES[a]
            length = np.linalg.norm(span)
            stretch = np.concatenate([-span, span]) / length
            dofs = [2 * a, 2 * a + 1, 2 * b, 2 * b + 1]
            stiffness[np.ix_(dofs, dofs)] += rigidity / length * np.outer(stretch, stretch)
    loads = np.zeros(26)
    loads[3::4] = [-P1, -P2, -P3, -P4, -P5, -P6]
    free = np.setdiff1d(np.arange(26), HELD)
    moved = np.zeros(26)
    moved[free] = np.linalg.solve(stiffness[np.ix_(free, free)], loads[free])
    return {"deflection": -moved[2 * MIDSPAN + 1]}
