"""The worker's side of a Python model that runs in reusable child processes."""

import contextlib
import os
import pickle
import tempfile
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alrflow.base import system
from alrflow.base.text import tail
from alrflow.errors import AlrflowError
from alrflow.models import receipts
from alrflow.models.outcome import Outcome, Point, settled
from alrflow.models.site import Site, Supervised
from alrflow.models.sources import Code


@dataclass(frozen=True)
class _Child:
    process: Supervised
    home: Path

    def send(self, request: Any) -> None:
        with contextlib.suppress(OSError, ValueError):  # a dead child shows in `receive`
            pickle.dump(request, self.process.requests)
            self.process.requests.flush()

    def receive(self, timeout: float | None, site: Site) -> tuple[Outcome, bool]:
        """The next outcome, and whether the child can take more work."""
        started, late = time.time(), threading.Event()

        def expire() -> None:
            late.set()
            self.process.end()

        if timer := timeout and threading.Timer(timeout, expire):
            timer.daemon = True
            timer.start()
        try:
            outcome = pickle.load(self.process.replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            outcome = None
        finally:
            if timer:
                timer.cancel()
        if outcome and not late.is_set():
            return outcome, True
        report = site.wait(self.process)
        killed = bool(report.get("killed")) and not late.is_set()
        how = (
            f"timed out after {timeout:g} s"
            if late.is_set()
            else system.exit_words(report["status"])
        )
        log = tail(self.home / "log")
        return outcome or Outcome(
            None, f"the model {how}", log, started, time.time(), killed
        ), False


@dataclass(frozen=True, eq=False)
class Isolated:
    code: Code
    cwd: str
    vectorized: bool = False
    timeout: float | None = None
    retries: int = 0
    threads: int = 1

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        outcomes = self.call("point", receipts.keyed(points), site, receipts.path_for(points, site))
        if any(outcome.error for outcome in outcomes):
            site.check_space()
        return outcomes

    def bulk(self, columns: Mapping[str, Any], site: Site) -> dict[str, Any]:
        return bulk_outputs(self.call("bulk", {"": columns}, site)[0])

    def call(
        self, kind: str, items: Mapping[str, Any], site: Site, receipt: Path | None = None
    ) -> list[Outcome]:
        attempts = {label: list[Outcome]() for label in items} | receipts.read(receipt)
        while todo := {k: v for k, v in items.items() if not settled(attempts[k], self.retries)}:
            child = self._child(site)
            child.send((kind, todo, receipt))
            for label in todo:
                outcome, alive = child.receive(self.timeout, site)
                attempts[label].append(outcome)
                if not alive:
                    receipts.append(receipt if outcome.error else None, label, outcome)
                    break
            else:
                site.idle.setdefault(id(self), []).append(child)
        return [attempts[label][-1] for label in items]

    def _child(self, site: Site) -> _Child:
        with contextlib.suppress(KeyError, IndexError):
            return site.idle[id(self)].pop()
        attempts: list[Outcome] = []
        while not settled(attempts, 0):
            environment = os.environ | system.thread_limits(self.threads)
            order = {"command": system.python_module("alrflow.models.child"), "env": environment}
            child = _Child(site.start(order), Path(tempfile.mkdtemp(dir=site.scratch)))
            child.send((self.code, self.vectorized, str(child.home), self.cwd))
            outcome, alive = child.receive(None, site)
            if not outcome.error:
                return child
            if alive:
                site.wait(child.process)
            attempts.append(outcome)
        raise AlrflowError(
            f"A worker could not load the Python model: {outcome.error}\n{outcome.log}\n"
            "Install what it imports on the workers, and list its data files under `copy`."
        )


def bulk_outputs(outcome: Outcome) -> dict[str, Any]:
    if outcome.outputs is None:
        raise AlrflowError(
            "The vectorised function failed on an array of points: "
            f"{outcome.error}\n{outcome.log}\n"
            "Have it return one value a point, NaN where it fails, or set vectorized = false."
        )
    return outcome.outputs
