"""One batch for all targets: the runs that guards ask for, and then the learning function's."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.learning.records import LEARNING, Batch
from alrflow.learning.select.protocol import LearningFunction, Pool
from alrflow.learning.select.spreading import distinct
from alrflow.learning.snapshot import Snapshot
from alrflow.learning.stop.stopping import Standing


def next_batch(
    function: LearningFunction,
    pools: Sequence[Pool],
    standings: Sequence[Standing],
    snapshot: Snapshot,
    rng: Rng,
) -> Batch:
    """The targets that have not ended share it evenly, the farthest from convergence first."""
    batch = Batch(snapshot.u[:0], [])
    if snapshot.last:
        return batch
    waiting = [pair for pair in zip(pools, standings, strict=True) if pair[1].ending is None]
    waiting.sort(key=lambda pair: -pair[1].step.distance)
    for place, (pool, standing) in enumerate(waiting):
        share = math.ceil((snapshot.wanted - len(batch.u)) / (len(waiting) - place))
        size = len(batch.u) + share  # of the batch, once this target has had its share
        for objection in standing.objections:
            if objection.runs is not None:
                known = np.vstack([pool.candidates.known, batch.u])
                runs = distinct(objection.runs, known, objection.quota(size - len(batch.u)))
                batch = _extended(batch, runs, objection.kind)
        if len(batch.u) < size and len(pool.candidates.u):
            runs = function.choose(_besides(pool, batch.u), size - len(batch.u), rng)
            batch = _extended(batch, runs, LEARNING)
    return batch


def _extended(batch: Batch, u: Array, kind: str) -> Batch:
    return Batch(np.vstack([batch.u, u]), [*batch.kinds, *[kind] * len(u)])


def _besides(pool: Pool, chosen: Array) -> Pool:
    """The pool, with the points that are chosen so far as if they were pending."""
    candidates = replace(pool.candidates, known=np.vstack([pool.candidates.known, chosen]))
    return replace(pool, candidates=candidates, busy=np.vstack([pool.busy, chosen]))
