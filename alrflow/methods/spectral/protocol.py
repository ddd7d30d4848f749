"""What each replaceable strategy of SSER must do. All points are in standard normal space.

A strategy may rely on these attributes, and no others:

- Of a `Domain`: its corners `low` and `high`, its probability `mass`, `holds(u)`, `place(v)`,
  which turns standard normal points into points of the domain, and `predict(u)`, which gives a
  column of g for the fit and then one for each replicate; `predict(u, k)` gives the first k.
- Of a `Leaf`: its `domain`, its share `pf` of Pf, the same by each of the `replicates`, and its
  samples `u` with their `weights` and whether each is `doubtful`.

A stopping rule has `distance(history)`, as in active learning.
"""

from collections.abc import Sequence
from typing import Protocol

from alrflow.base.arrays import Array, Rng
from alrflow.learning.stop.protocol import History
from alrflow.methods.spectral.embedding import Domain
from alrflow.methods.spectral.leaves import Leaf


class Refinement(Protocol):
    def score(self, leaves: Sequence[Leaf], history: History, /) -> Array:
        """A number for each leaf. The highest is cut next."""


class Partitioning(Protocol):
    def cut(self, leaf: Leaf, /) -> tuple[int, float]:
        """The axis, and the place on it, at which to cut the leaf in two."""


class Enrichment(Protocol):
    def points(self, domain: Domain, parent: Leaf, known: Array, count: int, rng: Rng, /) -> Array:
        """(count, M): the runs for one half of `parent`, given the `known` ones (n, M). The half
        has no fit yet, so only its parent can predict."""


class Integration(Protocol):
    def sample(
        self, domain: Domain, count: int, floor: float, rng: Rng, /
    ) -> tuple[Array, Array, float]:
        """Points (n, M), weights (n,) and a CoV. The weights of the points that fail add up to the
        domain's conditional Pf, with that CoV. `count` is the effort that is asked for, and a
        conditional Pf below `floor` does not matter."""
