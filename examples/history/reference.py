"""Pf of study.toml by plain sampling, with no help from alrflow, and what its discretisation costs.

The same samples go through the study's terms and instants, through all terms that matter, and
through half of the instants.
"""

import sys

import numpy as np
from history import TERMS, TIMES, shapes

BLOCK = 20_000
ALL_TERMS = 20


def main(size: int = 10_000_000) -> None:
    rng, every, failed = np.random.default_rng(0), shapes(ALL_TERMS), np.zeros(3)
    blocks = max(size // BLOCK, 1)
    for _ in range(blocks):
        z = rng.standard_normal((BLOCK, ALL_TERMS))
        room = rng.normal(5, 0.3, (BLOCK, 1)) - 0.01 * TIMES - 3
        study = z[:, :TERMS] @ every[:, :TERMS].T >= room
        failed += [each.any(axis=1).sum() for each in (study, z @ every.T >= room, study[:, ::2])]
    names = (f"{TERMS} terms", f"{ALL_TERMS} terms", f"{TERMS} terms, half of the instants")
    for name, count in zip(names, failed, strict=True):
        print(f"{name}: Pf = {count / (blocks * BLOCK):.4e}, with a CoV of {count**-0.5:.2%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
