"""g at many points of a vectorised model, which are not stored. Arrays make it go in pieces."""

import math
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from alrflow.base.arrays import Array
from alrflow.engine.runners.runner import BulkJob
from alrflow.engine.scheduler import Scheduler
from alrflow.errors import AlrflowError, InputError
from alrflow.models.outcome import RunFailed, check_size
from alrflow.models.python.calling import bulk_error
from alrflow.problem.arguments import of_columns

_LEAST_PART = 100  # rows of a bulk sample that are worth a job of their own
_PART_VALUES = 1_000_000  # that one call takes or returns, where that is known: 8 MB
Part = tuple[int, int]  # where its rows start and stop


class Bulk:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, self._limit_states = scheduler, scheduler.problem.limit_states
        self.warnings: list[str] = []
        self._first: dict[str, Array] = {}  # each output that is an array, at the first point seen
        self._fitted = False  # whether the conditions have been worked out for any part
        # Only a single point shows for certain which outputs are arrays, and how long.
        self._to_probe = any(each.reduces for each in self._limit_states.conditions.values())

    def __call__(self, columns: dict[str, Array], size: int) -> Array:
        """g, (conditions, size), from each input's values (size,)."""
        g, done = np.empty((len(self._limit_states.conditions), size)), 0
        problem = self._scheduler.problem
        while done < size:
            parts = [(0, 1)] if self._to_probe else self._next_parts(done, size)
            stored = [{k: v[a:b] for k, v in columns.items()} for a, b in parts]
            given = (of_columns(problem.space, each, problem.seeded) for each in stored)
            jobs = [BulkJob(*each) for each in zip(parts, given, strict=True)]
            for part, inputs, returned in zip(parts, stored, self._perform(jobs), strict=False):
                start, done = part
                g[:, start:done] = self._margins(inputs, returned, done - start)
                self._to_probe = False
        return g

    def _next_parts(self, start: int, stop: int) -> list[Part]:
        """The next rows, shared out among the slots."""
        scheduler, lengths = self._scheduler, [each.size for each in self._first.values()]
        lengths += [each.size for each in scheduler.problem.space.definitions.fields.values()]
        slots = 1 if scheduler.intake.sharing.contested else scheduler.runner.slots
        most = max(_PART_VALUES // sum(lengths), 1) if lengths else stop
        slots = min(slots, math.ceil((stop - start) / min(_LEAST_PART, most)))
        ends = np.linspace(start, min(stop, start + slots * most), slots + 1).astype(int).tolist()
        parts = []
        for size in (b - a for a, b in pairwise(ends)):
            while size in lengths:  # (elements, points) would pass for (points, elements)
                size -= 1
            parts.append((start, start := start + size))
        return parts

    def _perform(self, jobs: list[BulkJob]) -> list[dict[str, Any]]:
        """The outputs of each; or none, if they have met in a file and must be made again."""
        scheduler, sharing = self._scheduler, self._scheduler.intake.sharing
        scheduler.check_time()
        for job in jobs:
            scheduler.runner.start(job)
        while len(scheduler.bulk) < len(jobs):
            scheduler.step()
        outcomes = [scheduler.bulk.pop(job.ids) for job in jobs]
        sharing.note_reached(outcomes)
        users = Counter(path for each in outcomes if each.use for path in each.use.shared)
        if shared := [path for path, number in users.items() if number > 1]:
            sharing.contest(shared[0])
            return []
        return [each.outputs or {} for each in outcomes]

    def _margins(self, columns: dict[str, Array], returned: dict[str, Any], size: int) -> Array:
        limit_states = self._limit_states
        limit_states.check_outputs(returned)
        limit_states.check_ranges(returned)
        outputs = {name: self._shaped(name, np.asarray(v), size) for name, v in returned.items()}
        lengths = {name: values.shape[1] for name, values in outputs.items() if values.ndim == 2}
        try:
            check_size(sum(lengths.values()))
        except RunFailed as failure:
            raise AlrflowError(f"At each point, {failure}.") from None
        self._first |= {name: outputs[name][0].copy() for name in lengths.keys() - self._first}
        if not self._fit(lengths):
            return np.full((len(limit_states.conditions), size), np.nan)
        g = limit_states.of_values(columns | outputs, size)
        for name, values in outputs.items():
            low, high = limit_states.ranges.get(name, (-np.inf, np.inf))
            for ends in (values.min(axis=1), values.max(axis=1)) if name in lengths else [values]:
                implausible = ~np.isfinite(ends) | (ends < low) | (ends > high)
                g[:, np.broadcast_to(implausible, size)] = np.nan
        return g

    def _shaped(self, name: str, values: Array, size: int) -> Array:
        """(size,) for a number a point; else (size, elements), or (1, elements) if all share it."""
        first, read = self._first.get(name), name in self._limit_states.outputs
        if not values.ndim:
            return np.broadcast_to(values, size)
        if first is not None and values.size == first.size and size > 1:
            if read and not np.allclose(values.ravel(), first, rtol=1e-9, atol=0, equal_nan=True):
                raise bulk_error(f"output {name!r} is one array for all points, and yet it changes")
            return values.reshape(1, -1)
        if values.size == size and (first is None or not read or size == 1 or values.ndim > 1):
            return values.ravel()
        if size == 1 or (values.ndim > 1 and len(values) == size):
            return values.reshape(size, -1)
        if values.ndim == 1 and not read:
            return values[None]
        found = f"{values.size} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise bulk_error(f"output {name!r} has {found} for {size} points")

    def _fit(self, lengths: dict[str, int]) -> bool:
        try:
            self._limit_states.check_lengths(lengths)
        except InputError as error:
            if not self._fitted:
                raise
            if not self.warnings:
                self.warnings = [f"Some points counted as having no result, since {error.message}"]
            return False
        self._fitted = True
        return True
