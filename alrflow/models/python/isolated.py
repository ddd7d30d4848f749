"""The worker's side of a Python model that runs in reusable child processes."""

import contextlib
import os
import pickle
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Generic

from alrflow.base import system
from alrflow.base.clock import Stopwatch
from alrflow.base.text import tail
from alrflow.errors import AlrflowError
from alrflow.models.copies import files_under
from alrflow.models.outcome import Outcome, Point, settled
from alrflow.models.processes.orders import Order
from alrflow.models.processes.site import Child, Site
from alrflow.models.python import receipts
from alrflow.models.python.calling import Caller, bulk_outputs
from alrflow.models.python.child import LOG, TREES, keep_files
from alrflow.models.python.messages import Again, Item, Request, Setup

if TYPE_CHECKING:
    from alrflow.base.arrays import Array

_TICK = 0.05  # seconds between two looks at the clock, and so the precision of a time-out
_REACHES = 4  # attempts at a run, each of which changes more of the user's files


@dataclass(frozen=True, eq=False)
class Isolated:
    setup: Setup
    timeout: float | None = None
    threads: int = 1

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        receipt = receipts.path_for(points, site)
        outcomes = _Work(self, site, Caller.point, receipts.keyed(points), receipt).outcomes()
        for outcome in outcomes:
            site.check_space(outcome)
        return outcomes

    def bulk(self, columns: Mapping[str, "Array"], site: Site) -> Outcome:
        [outcome] = _Work(self, site, Caller.bulk, {"": columns}).outcomes()
        return replace(outcome, outputs=bulk_outputs(outcome))

    def read_folder(self, output: str, folder: Path, site: Site) -> Outcome:
        """For a function that reads one output of a solver from a run's folder."""
        [outcome] = _Work(self, site, Caller.folder, {output: folder}).outcomes()
        return outcome


class _Work(Generic[Item]):
    """Items to call the model with, handed to one child after another until each is settled."""

    def __init__(
        self,
        model: Isolated,
        site: Site,
        call: Callable[[Caller, Item], Outcome],
        items: Mapping[str, Item],
        receipt: Path | None = None,
    ) -> None:
        self._model, self._site, self._children = model, site, site.children_of(model)
        self._call, self._items, self._receipt = call, items, receipt
        self._attempts = {key: list[Outcome]() for key in items} | receipts.read(receipt)
        self._campaign = site.folder if site.keeps_receipts else None
        self._doubted: dict[str, Again] = {}  # to be made by a fresh child
        self._reached: dict[str, list[frozenset[Path]]] = {}  # the user's files, by each attempt

    def outcomes(self) -> list[Outcome]:
        while todo := [key for key in self._items if not settled(self._attempts[key])]:
            doubt = self._doubted.get(todo[0])
            child = (None if doubt else self._idle_child()) or self._new_child()
            if isinstance(child, Outcome):
                self._attempts |= {key: [child] for key in todo}
                break
            # A run in doubt goes alone, since later runs depend on how it turns out.
            if self._hand_over(todo[:1] if doubt else todo, child, doubt):
                self._children.idle.append(child)
            else:
                shutil.rmtree(child.home, ignore_errors=True)
        return [settled(self._attempts[key]) or self._attempts[key][-1] for key in self._items]

    def _hand_over(self, keys: list[str], child: Child, doubt: Again | None) -> bool:
        """Have a child make these, as far as it gets. Returns whether it can take more work."""
        items, lasting = {key: self._items[key] for key in keys}, self._children.lasting
        _send(child, Request(self._call, items, self._receipt, self._campaign, lasting, doubt))
        for key in keys:
            answer, alive = _receive(child, self._model.timeout, self._site)
            if isinstance(answer, Again) and answer.reached:
                answer = self._after_reaching(answer, key)
            if isinstance(answer, Again):
                self._doubted[key] = answer
                return False
            if not alive and answer.error and not answer.killed:
                answer = self._after_a_crash(answer, child, key)
                receipts.append(self._receipt, key, answer)
            if key in self._reached:
                answer = replace(answer, reached=str(max(self._reached[key][0])))
            self._attempts[key].append(answer)
            settles = self._doubted.pop(key, None)
            if settles and settles.missing and answer.cause != "passing":
                self._children.lasting = (lasting or frozenset()) | answer.lasting
            if not alive:
                return False
        return True

    def _after_reaching(self, again: Again, key: str) -> Again | Outcome:
        """Later children get copies of what a run has changed through a link."""
        self._children.written |= again.reached
        self._reached.setdefault(key, []).append(again.reached)
        if len(self._reached[key]) < _REACHES:
            return again
        error = f"{max(again.reached)} keeps changing while the model uses it"
        return Outcome(None, error, "", time.time(), time.time(), cause="machine")

    def _after_a_crash(self, outcome: Outcome, child: Child, key: str) -> Outcome:
        setup = self._model.setup
        outcome = setup.marks.sort(outcome, [child.home / LOG])
        if setup.keep == "none":
            return outcome
        # Copies have the times of their sources.
        since = (outcome.started or 0) - system.FILE_CLOCK_TICK
        files = [p for p in files_under(child.home / TREES) if p.stat().st_mtime >= since]
        return replace(outcome, files=keep_files(files, child.home, self._campaign, key))

    def _idle_child(self) -> Child | None:
        with contextlib.suppress(IndexError):  # other threads take them too
            return self._children.idle.pop()
        return None

    def _new_child(self) -> Child | Outcome:
        """A child that has loaded the model; or why there is none yet, if that will pass."""
        site, setup = self._site, self._model.setup
        attempts: list[Outcome] = []
        while not settled(attempts):
            order = Order(
                command=system.python_module("alrflow.models.python.child"),
                env=os.environ | system.thread_limits(self._model.threads),
            )
            child = Child(site.start(order), Path(tempfile.mkdtemp(dir=site.scratch)).resolve())
            _send(child, (replace(setup, written=self._children.written), child.home))
            answer, alive = _receive(child, None, site)
            assert isinstance(answer, Outcome)  # only a run can be in doubt
            if not answer.error:
                return child
            if alive:
                site.wait(child.process)
            attempts.append(answer)
        outcome = attempts[-1]
        with_cause = setup.marks.sort(outcome, [child.home / LOG])
        if with_cause.cause == "passing":  # a licence may be checked on import
            return with_cause
        site.check_space(with_cause)
        raise AlrflowError(
            f"A worker could not load the Python model: {outcome.error}\n{outcome.log}\n"
            "Install what it imports on the workers, and list its data files under `copy`."
        )


def _send(child: Child, message: Request[Item] | tuple[Setup, Path]) -> None:
    with contextlib.suppress(OSError, ValueError):  # a dead child shows in `_receive`
        pickle.dump(message, child.process.requests)
        child.process.requests.flush()


def _receive(child: Child, timeout: float | None, site: Site) -> tuple[Outcome | Again, bool]:
    """The next answer, and whether the child can take more work."""
    started, late, answered = time.time(), threading.Event(), threading.Event()

    def expire(limit: float) -> None:
        stopwatch = Stopwatch()
        while not answered.wait(_TICK):
            if stopwatch.read() > limit:
                late.set()
                child.process.end()
                return

    if timeout:
        threading.Thread(target=expire, args=[timeout], daemon=True).start()
    try:
        answer = pickle.load(child.process.replies)
    except (EOFError, OSError, ValueError, pickle.UnpicklingError):
        answer = None
    finally:
        answered.set()
    if isinstance(answer, Outcome) and not late.is_set():
        return answer, True
    if answer:
        child.process.end()
    ending = site.wait(child.process)
    if late.is_set():
        how, killed = f"timed out after {timeout:g} s", False
    else:
        how, killed = system.exit_words(ending["status"]), bool(ending.get("killed"))
    log = tail(child.home / LOG)
    return answer or Outcome(None, f"the model {how}", log, started, time.time(), killed), False
