"""The runs of SSER so far, and the terminal domains that are fitted to them."""

import math
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array, Rng, squares
from alrflow.estimators.system import Counted, Spent
from alrflow.inputs.designs import normal_design
from alrflow.learning.stop.protocol import History
from alrflow.methods.spectral.box import THINNEST
from alrflow.methods.spectral.embedding import Domain, Runs
from alrflow.methods.spectral.expansion import LEAST_RUNS
from alrflow.methods.spectral.leaves import Leaf, contradicts, doubting
from alrflow.methods.spectral.strategies import Strategies
from alrflow.result import beta_of

# The first runs are this much wider than the inputs, to reach the tails, at the cost of the fit in
# the middle. Beyond two inputs they narrow by (2 / M) to this power.
_WIDTH, _NARROWING = 2.0, 0.15
# A leaf is searched for failure down to this share of Pf, or to _FLOOR while nothing fails. Leaves
# that could not add up to that are not cut. Lower costs levels and runs where little is at stake.
_NEGLIGIBLE, _FLOOR = 0.01, 1e-13
# A failure region matters if it holds this share of Pf, or of _UNSEEN while nothing fails. Less
# guards against smaller errors, and takes runs farther out.
_MATTERS, _UNSEEN = 0.2, 1e-7
# At the end, domains with this share of Pf get so many times the samples: time against CoV.
_FINAL_SHARE, _FINAL_SAMPLES = 0.02, 10


@dataclass(frozen=True)
class Settings:
    batch: int
    degree: int
    replicates: int
    samples: int
    strategies: Strategies


@dataclass(frozen=True)
class _Notes:
    floor: float  # the Pf down to which a leaf was searched
    unexplained: Array  # (n, M): its runs that contradict it


class Partition:
    def __init__(self, settings: Settings, g: Counted, dimension: int, rng: Rng) -> None:
        self.settings, self.g, self.dimension, self.rng = settings, g, dimension, rng
        self.runs = Runs(np.empty((0, dimension)), np.empty(0), np.empty(0, dtype=bool))
        self._notes: dict[Leaf, _Notes] = {}

    @property
    def leaves(self) -> list[Leaf]:
        return list(self._notes)

    @property
    def domains(self) -> list[Domain]:
        return [leaf.domain for leaf in self._notes]

    @property
    def pf(self) -> float:
        return sum(leaf.pf for leaf in self._notes)

    @property
    def horizon(self) -> float:
        """The distance of a plane failure region that would only just matter."""
        return max(beta_of(_MATTERS * (self.pf or _UNSEEN)), 1.0)

    def within_reach(self, u: Array) -> Array:
        """(n,): whether each point could be a typical one of a failure region that matters."""
        sideways = self.dimension - 1  # the mean of χ², to which two standard deviations are added
        return squares(u) <= self.horizon**2 + sideways + 2 * math.sqrt(2 * max(sideways, 1))

    def start(self) -> bool:
        """Fit the whole space as one domain, if enough of the first runs give a value."""
        design = normal_design("lhs", 2 * self.settings.batch, self.dimension, self.rng)
        self.run(_WIDTH * design * min(1, (2 / self.dimension) ** _NARROWING))
        if np.isfinite(self.runs.g).sum() < LEAST_RUNS:
            return False
        unbounded = np.full(self.dimension, np.inf)
        self._replace([], [Domain(-unbounded, unbounded)])
        return True

    def run(self, u: Array, *, scouting: bool = False) -> Array:
        """g at u, which is kept unless the run is skipped."""
        g, old = self.g(u), self.runs
        kept = ~np.isnan(g)
        remote = ~self.within_reach(u) & scouting
        self.runs = Runs(
            np.vstack([old.u, u[kept]]),
            np.append(old.g, g[kept]),
            np.append(old.remote, remote[kept]),
        )
        return g

    def disputes(self) -> list[tuple[Leaf, Array]]:
        """The leaves that matter and are contradicted by a run that does, the likeliest first."""
        found = [
            (leaf, point)
            for leaf, notes in self._notes.items()
            if self._worth_cutting(leaf.domain)
            for point in notes.unexplained[self.within_reach(notes.unexplained)]
        ]
        return sorted(found, key=lambda each: each[1] @ each[1])

    def refine(self, history: History) -> None:
        """Cut a leaf in two, with a batch of runs for each half. A contradicted one comes first,
        since its replicates say nothing of its error."""
        strategies, batch = self.settings.strategies, self.settings.batch
        if self.g.left < 2 * batch:
            raise Spent
        if disputes := self.disputes():
            leaf, point = disputes[0]
            parent = doubting(leaf, point, self.rng)
        else:
            usable = [leaf for leaf in self._notes if self._worth_cutting(leaf.domain)]
            leaf = parent = strategies.next_leaf(usable, history)
        halves = strategies.halves(parent)
        points = [strategies.points(half, parent, self.runs.u, batch, self.rng) for half in halves]
        self.run(np.vstack(points))
        self._replace([leaf], list(halves))

    def refit(self, u: Array) -> None:
        """Fit the leaves that hold these runs again."""
        stale = [leaf for leaf in self._notes if leaf.domain.holds(u).any()]
        self._replace(stale, [leaf.domain for leaf in stale])

    def sharpen(self) -> None:
        """Sample the leaves that matter again, more finely."""
        least = _FINAL_SHARE * self.pf
        for leaf in [leaf for leaf in self._notes if leaf.pf > least]:
            self._sample_again(leaf, _FINAL_SAMPLES * self.settings.samples)

    def _replace(self, old: list[Leaf], new: list[Domain]) -> None:
        settings, runs, floor = self.settings, self.runs, self._floor
        for leaf in old:
            del self._notes[leaf]
        for bare in new:
            domain = bare.fitted(runs, settings.degree, settings.replicates, self.rng)
            unexplained = runs.u[contradicts(domain, runs.u, runs.g, self.rng)]
            self._add(domain, settings.samples, _Notes(floor, unexplained))
        # Where Pf has fallen far, what was too small to look for may now matter.
        for leaf, notes in list(self._notes.items()):
            if notes.floor > (self.pf or _FLOOR):
                self._sample_again(leaf, settings.samples)

    @property
    def _floor(self) -> float:
        return _NEGLIGIBLE * self.pf or _FLOOR

    def _worth_cutting(self, domain: Domain) -> bool:
        wide = np.min(domain.high - domain.low) > 2 * THINNEST
        return bool(wide and domain.mass * len(self._notes) > self._floor)

    def _sample_again(self, leaf: Leaf, samples: int) -> None:
        notes = _Notes(self._floor, self._notes[leaf].unexplained)
        del self._notes[leaf]
        self._add(leaf.domain, samples, notes)

    def _add(self, domain: Domain, samples: int, notes: _Notes) -> None:
        leaf = self.settings.strategies.leaf(domain, samples, notes.floor / domain.mass, self.rng)
        self._notes[leaf] = notes
