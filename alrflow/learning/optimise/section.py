"""The surrogate and the runs, as one design sees them.

Three spaces: s, the span of all runs; w, the surrogate's, which is s less the columns that cannot
move g, with its origin at the latest design; and u, one design's own standard normal space.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alrflow.base.arrays import Array, squares, unit
from alrflow.inputs.space import InputSpace
from alrflow.learning.fit.belief import Belief, ByElement, Listed, Split
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.features import Features
from alrflow.learning.optimise.tuning import OPTIMISING
from alrflow.learning.records import LEARNING, Step
from alrflow.learning.snapshot import Snapshot, Trial
from alrflow.problem.span import Span


@dataclass(frozen=True)
class View:
    """The surrogate's space. Its fits take the origin for the structure at its medians."""

    span: Span
    origin: Array  # s
    space: InputSpace
    columns: list[int]  # of s, for each of w

    @classmethod
    def about(cls, span: Span, d: Array) -> "View":
        [medians] = span.to_normal(span.physical(d, np.zeros((1, span.space.dimension))))
        covered = [column for column in span.seen if column in span.covers]
        origin = np.where(np.isin(np.arange(span.dimension), covered), medians, 0.0)
        covers = {span.names[i]: span.covers[i].marginal(origin[i]) for i in covered}
        space = span.space.restated(covers, correlated=False)
        return cls(span, origin, space, [span.names.index(name) for name in space.names])

    def __call__(self, s: Array) -> Array:
        return (s - self.origin)[:, self.columns]

    def of_runs(self, snapshot: Snapshot) -> Snapshot:
        """For block 1."""
        points = (snapshot.u, snapshot.collapsed, snapshot.skipped, snapshot.pending)
        u, collapsed, skipped, pending = map(self, points)
        return replace(snapshot, u=u, collapsed=collapsed, skipped=skipped, pending=pending)


@dataclass(frozen=True)
class Section:
    view: View
    d: Array
    space: InputSpace  # of that design
    reach: Array | float = 0.0  # (K,) by which the design of a run that checks it may differ

    @classmethod
    def at(cls, view: View, d: Array, reach: Array | float = 0.0) -> "Section":
        return cls(view, d, view.span.space_at(d), reach)

    def moved_to(self, d: Array) -> "Section":
        """Quickly, for a search: it keeps this one's copula, and serves predictions alone."""
        span, space = self.view.span, self.space
        if min(span.covers) < space.dimension:
            space = span.space.restated(span.designs.named(d), correlated=False)
            space.blocks = self.space.blocks
        return Section(self.view, d, space)

    @cached_property
    def _design_scores(self) -> list[Array]:
        covers = self.view.span.covers
        return [covers[i].score(value) for i, value in enumerate(self.d, self.space.dimension)]

    def __call__(self, u: Array) -> Array:
        """w"""
        span, space, inputs = self.view.span, self.space, self.space.dimension
        s = np.empty((len(u), span.dimension))
        s[:, :inputs], s[:, inputs:] = space.scores(u), self._design_scores
        x = space.to_physical(u, quickly=True) if space.conditionals else None
        for i in (column for column in span.covers if column < inputs):
            own = space.marginals[i]._from_normal_quickly(s[:, i]) if x is None else x[:, i]
            s[:, i] = span.covers[i].score(own)
        return self.view(s)

    def of_beliefs(self, beliefs: Beliefs, *, for_a_search: bool = False) -> Beliefs:
        """A search reads no point that a belief keeps, and is spared moving them."""
        each = beliefs.by_column.items()
        return replace(beliefs, by_column={i: self._cut(b, not for_a_search) for i, b in each})

    def _cut(self, belief: Belief, points: bool) -> Belief:
        return replace(
            belief,
            features=_CutFeatures(self.space, section=self, outer=belief.features),
            modes=self._cut_modes(belief.modes) if belief.modes and points else belief.modes,
            elements=belief.elements and self._cut_elements(belief.elements, points),
        )

    def _cut_modes(self, split: Split) -> Split:
        def moved(w: Array) -> Array:
            s = np.tile(self.view.origin, (len(w), 1))
            s[:, self.view.columns] += w
            far = OPTIMISING.farthest_run / 2
            return np.nan_to_num(self._located(self.view.span.to_physical(s))).clip(-far, far)

        return replace(split, modes=tuple(replace(m, runs=moved(m.runs)) for m in split.modes))

    def _cut_elements(self, listed: Listed, points: bool) -> Listed:
        return replace(
            listed,
            models=[_CutElements(self, each) for each in listed.models],
            families=[self._cut(each, points) for each in listed.families],
            suspects=self._cut_planes(listed.suspects) if points else listed.suspects,
            watched=self._cut_planes(listed.watched) if points else listed.watched,
        )

    def _cut_planes(self, w: Array) -> Array:
        """From the nearest points of planes, to those of the planes' cuts."""
        inputs = self.space.dimension
        origin, *stepped = self(np.vstack([np.zeros(inputs), np.eye(inputs)]))
        normals = w @ (np.array(stepped) - origin).T
        distances = (squares(w) - w @ origin) / np.sqrt(squares(normals) + 1e-300)
        within = (distances > 0) & (distances < OPTIMISING.farthest_run)
        return (distances[:, None] * unit(normals))[within]

    def _located(self, x: Array) -> Array:
        return self.space.to_normal(x[:, : self.space.dimension])

    def is_near(self, d: Array, columns: list[int] | slice = slice(None)) -> Array:
        """Whether these designs (..., K) are as good as this one, in those constants."""
        return (np.abs(d - self.d) <= self.reach)[..., columns].all(axis=-1)

    def _own(self, s: Array) -> tuple[Array, Array]:
        """u of runs, and whether each is one of this design. A constant that only moves a
        distribution makes no other structure."""
        span, inputs = self.view.span, self.space.dimension
        x = span.to_physical(s)
        u, read = self._located(x), [column - inputs for column in span.seen[inputs:]]
        return u, self.is_near(x[:, inputs:], read) & (np.abs(u) < OPTIMISING.farthest_run).all(1)

    def of_runs(self, snapshot: Snapshot) -> Snapshot:
        """For the blocks after the first: only what was done at this design counts as a check."""
        kinds = (snapshot.u, snapshot.collapsed, snapshot.skipped, snapshot.pending)
        found = [self._own(each) for each in kinds]
        u, collapsed, skipped, pending = (points[own] for points, own in found)
        return replace(
            snapshot,
            u=u,
            g=snapshot.g[:, found[0][1]],
            collapsed=collapsed,
            skipped=skipped,
            pending=pending,
            lost_elsewhere=(len(kinds[1]) - len(collapsed), len(kinds[2]) - len(skipped)),
            trials=self._trials(snapshot),
            history={k: [*map(self._step, steps)] for k, steps in snapshot.history.items()},
            elements={},
        )

    def _trials(self, snapshot: Snapshot) -> list[Trial]:
        span, ended = self.view.span, [each.u for each in snapshot.trials if each.u is not None]
        x = span.to_physical(np.reshape(ended, (-1, span.dimension)))
        places = zip(self._located(x), self.is_near(x[:, self.space.dimension :]), strict=True)
        kept = []
        for trial in snapshot.trials:
            u, is_near = next(places) if trial.u is not None else (None, True)
            if is_near or trial.kind == LEARNING:  # those are counted from the start
                kept.append(replace(trial, u=u if u is None else np.nan_to_num(u)))
        return kept

    def _step(self, step: Step) -> Step:
        """One at another design has met no rule for this one."""
        d = self.view.span.designs.row(step.notes["design"])
        return step if self.is_near(d) else replace(step, elsewhere=True)


@dataclass(frozen=True, kw_only=True)
class _CutFeatures(Features):
    section: Section
    outer: Features

    def __call__(self, u: Array) -> Array:
        return self.outer(self.section(u))


@dataclass(frozen=True)
class _CutElements:
    section: Section
    outer: ByElement

    def mean(self, u: Array) -> Array:
        return self.outer.mean(self.section(u))

    def governing(self, u: Array) -> Array:
        return self.outer.governing(self.section(u))
