"""Runs without a result that are to be tried again before they are believed."""

import math
import time
from collections import Counter, deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alrflow.base.arrays import Array, squares
from alrflow.campaign.state import State
from alrflow.engine.attempts.throttle import pause
from alrflow.models.causes import signature
from alrflow.models.model import recipe_of
from alrflow.models.outcome import Cause
from alrflow.problem import Problem
from alrflow.problem.problem import space_of_runs
from alrflow.result import Run

# The latest runs that serve as neighbours. More judge a failure better, and take the driver's time.
_GOOD_RUNS, _FAILED_RUNS = 1000, 300
# The chance that may be left that all attempts at a run met passing trouble. Less costs repeats,
# and more lets a fault of the machine pass for a collapse.
_BY_CHANCE = 1e-4
_MOST_REPEATS = 8  # that this may cost for one run


@dataclass
class Held:
    run: Run  # with the error of its latest attempt
    cause: Cause | None
    due: float
    seats: float  # the runs at once that were seen to work while it failed

    @cached_property
    def signature(self) -> str:
        return signature(self.run.error or "", self.run.log)


class _Points:
    """The latest runs of one kind, in standard normal space. They are mapped only when needed."""

    def __init__(self, problem: Problem, most: int) -> None:
        self._space, self._new = space_of_runs(problem), deque[Run](maxlen=most)
        self._u = np.empty((0, self._space.dimension))
        self.count = 0

    def add(self, run: Run) -> None:
        self._new.append(run)
        self.count += 1

    def distance(self, point: Array, rank: int) -> float:
        """To the nearest run for rank 0, and so on; or to the farthest, if there are no more."""
        if self._new:
            u = self._space.to_normal(self._space.matrix([run.inputs for run in self._new]))
            self._u = np.vstack([self._u, u[~np.isnan(u[:, 0])]])[-(self._new.maxlen or 0) :]
            self._new.clear()
        distances = np.sort(squares(self._u - point))
        return float(distances[min(rank, len(distances) - 1)]) if len(distances) else math.inf


class Repeats:
    def __init__(self, problem: Problem, state: State) -> None:
        assert problem.model is not None
        self._problem, self._model, self._state = problem, problem.model, state
        self._can_differ = recipe_of(problem.model).users_code  # from one attempt to the next
        self.held: dict[int, Held] = {}
        self._under_way: dict[int, Held] = {}
        self._good, self._failed = _Points(problem, _GOOD_RUNS), dict[str, _Points]()
        self._cured: Counter[str] = Counter()  # attempts whose repeat worked, by signature
        self._believed: dict[str, list[Run]] = {}  # while no such failure had ever been cured
        self._done = 0
        for run in state.runs.values():
            if run.outputs:
                self.worked(run)
            elif run.error and not run.collapsed:
                self._failed_like(signature(run.error, run.log)).add(run)

    def _failed_like(self, alike: str) -> _Points:
        if alike not in self._failed:
            self._failed[alike] = _Points(self._problem, _FAILED_RUNS)
        return self._failed[alike]

    @property
    def seats(self) -> float:
        """A repeat must not meet the crowd that may have been its trouble."""
        waiting = (*self.held.values(), *self._under_way.values())
        return max(min((each.seats for each in waiting), default=math.inf), 1)

    @property
    def may_stop(self) -> bool:
        """Whether the campaign ends if a repeat fails too. No new run is worth starting then."""
        waiting = (*self.held.values(), *self._under_way.values())
        return any(self._model.on_error == "stop" or each.cause == "machine" for each in waiting)

    def expected(self, run: Run) -> bool:
        """Whether runs have failed in this way before, and one of its two nearest did."""
        alike = self._failed.get(signature(run.error or "", run.log))
        if alike is None or alike.count < 2:
            return False
        space = space_of_runs(self._problem)
        [point] = space.to_normal(space.matrix([run.inputs]))
        return alike.distance(point, 0) <= self._good.distance(point, 1)

    def _wanted(self, held: Held) -> int:
        """The repeats that a run deserves in all."""
        cured = self._cured[held.signature]
        if self.expected(held.run) and not held.cause:
            return max(self._model.retries, bool(cured))
        wanted = 1
        if cured and self._model.on_error != "skip":  # believing it by chance would be costly
            chance = (cured + 2) / (cured + self._done + 4)  # of such trouble in one attempt
            wanted = min(math.floor(math.log(_BY_CHANCE) / math.log(chance)), _MOST_REPEATS)
        return max(self._model.retries, wanted, 1)

    def _made(self, run: Run) -> int:
        return len(self._state.repeats.get(run.id, ()))

    def hold(self, run: Run, cause: Cause | None, seats: float) -> bool:
        """Keep a run for another attempt, if it deserves one."""
        self._under_way.pop(run.id, None)
        held, made = Held(run, cause, time.monotonic(), seats), self._made(run)
        if run.collapsed or not self._can_differ or made >= self._wanted(held):
            return False
        if self.expected(run) and not self._cured[held.signature]:
            held.seats = math.inf
        else:
            held.due += pause(made)
        self.held[run.id] = held
        return True

    def drop(self, id: int) -> None:
        self.held.pop(id, None)
        self._under_way.pop(id, None)

    def due(self, most: int) -> tuple[list[Held], list[Held]]:
        """Runs to repeat now; and those that others have meanwhile given reason to believe."""
        now, again, believed = time.monotonic(), list[Held](), list[Held]()
        for held in [each for each in self.held.values() if each.due <= now]:
            if len(again) == most:
                break
            del self.held[held.run.id]
            (again if self._made(held.run) < self._wanted(held) else believed).append(held)
        self._under_way |= {held.run.id: held for held in again}
        return again, believed

    def believe(self, run: Run) -> bool:
        """Take note of a run that is stored without a result. Returns whether it was a surprise."""
        if run.collapsed or not self._can_differ:
            return False
        alike, surprise = signature(run.error or "", run.log), not self.expected(run)
        self._failed_like(alike).add(run)
        if not self._cured[alike]:
            self._believed.setdefault(alike, []).append(run)
            for held in self.held.values() if surprise else ():  # it failed without a crowd too
                held.seats = math.inf if held.signature == alike else held.seats
        return surprise

    def worked(self, run: Run) -> list[Run]:
        """Take note of a result. Returns the runs that it gives reason to believe no longer."""
        self._under_way.pop(run.id, None)
        self._good.add(run)
        self._done += 1
        cured = self._state.repeats.get(run.id, ())
        self._cured.update(cured)
        if self._model.on_error == "skip":
            return []
        doubted = [each for alike in cured for each in self._believed.pop(alike, ())]
        for each in doubted:
            self._failed.pop(signature(each.error or "", each.log), None)
        return [each for each in doubted if self._state.runs[each.id] == each]

    def take_all(self) -> list[Run]:
        held, self.held = self.held, {}
        return [each.run for each in held.values()]
