"""The worker's side of a Python model that runs in reusable child processes."""

import contextlib
import os
import pickle
import shutil
import tempfile
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from alrflow.base import system
from alrflow.base.clock import Stopwatch
from alrflow.base.text import tail
from alrflow.errors import AlrflowError
from alrflow.models.outcome import Outcome, Point, settled
from alrflow.models.processes.site import Site, Supervised
from alrflow.models.python import receipts
from alrflow.models.python.child import LOG, TREES, Again, Request, Setup, keep_files
from alrflow.models.python.files.workspace import files_under

_TICK = 0.05
_REACHES = 4  # attempts at a run, each of which changes more of the user's files


@dataclass(frozen=True)
class _Child:
    process: Supervised
    home: Path

    def send(self, request: Any) -> None:
        with contextlib.suppress(OSError, ValueError):  # a dead child shows in `receive`
            pickle.dump(request, self.process.requests)
            self.process.requests.flush()

    def receive(self, timeout: float | None, site: Site) -> tuple[Outcome | Again, bool]:
        """The next answer, and whether the child can take more work."""
        started, late, answered = time.time(), threading.Event(), threading.Event()

        def expire(limit: float) -> None:
            stopwatch = Stopwatch()
            while not answered.wait(_TICK):
                if stopwatch.read() > limit:
                    late.set()
                    self.process.end()
                    return

        if timeout:
            threading.Thread(target=expire, args=[timeout], daemon=True).start()
        try:
            answer = pickle.load(self.process.replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            answer = None
        finally:
            answered.set()
        if isinstance(answer, Outcome) and not late.is_set():
            return answer, True
        if answer:
            self.process.end()
        report = site.wait(self.process)
        killed = bool(report.get("killed")) and not late.is_set()
        how = (
            f"timed out after {timeout:g} s"
            if late.is_set()
            else system.exit_words(report["status"])
        )
        log = tail(self.home / LOG)
        return answer or Outcome(None, f"the model {how}", log, started, time.time(), killed), False


@dataclass(frozen=True, eq=False)
class Isolated:
    setup: Setup
    timeout: float | None = None
    threads: int = 1

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        receipt = receipts.path_for(points, site)
        outcomes = self.call("point", receipts.keyed(points), site, receipt)
        for outcome in outcomes:
            site.check_space(outcome)
        return outcomes

    def bulk(self, columns: Mapping[str, Any], site: Site) -> Outcome:
        [outcome] = self.call("bulk", {"": columns}, site)
        return replace(outcome, outputs=bulk_outputs(outcome))

    def call(
        self, kind: str, items: Mapping[str, Any], site: Site, receipt: Path | None = None
    ) -> list[Outcome]:
        attempts = {key: list[Outcome]() for key in items} | receipts.read(receipt)
        campaign = site.folder if site.keeps_receipts else None
        doubted: dict[str, Again] = {}
        reached: dict[str, list[frozenset[Path]]] = {}  # by each attempt
        while todo := {key: item for key, item in items.items() if not settled(attempts[key])}:
            first = next(iter(todo))
            child = self._child(site, fresh=first in doubted)
            if isinstance(child, Outcome):
                attempts |= {key: [child] for key in todo}
                break
            if first in doubted:  # alone, since later runs depend on how it turns out
                todo = {first: todo[first]}
            lasting = site.lasting.get(id(self))
            child.send(Request(kind, todo, receipt, campaign, lasting, doubted.get(first)))
            for key in todo:
                answer, alive = child.receive(self.timeout, site)
                if isinstance(answer, Again) and answer.reached:
                    site.written[id(self)] = answer.reached.union(site.written.get(id(self), ()))
                    reached.setdefault(key, []).append(answer.reached)
                    if len(reached[key]) >= _REACHES:
                        error = f"{max(answer.reached)} keeps changing while the model uses it"
                        answer = Outcome(None, error, "", time.time(), time.time(), cause="machine")
                if isinstance(answer, Again):
                    doubted[key] = answer
                    break
                if not alive and answer.error and not answer.killed:
                    answer = self._after_a_crash(answer, child, campaign, key)
                    receipts.append(receipt, key, answer)
                if key in reached:
                    answer = replace(answer, reached=str(max(reached[key][0])))
                attempts[key].append(answer)
                if (
                    (doubt := doubted.pop(key, None))
                    and doubt.missing
                    and answer.cause != "passing"
                ):
                    site.lasting[id(self)] = (lasting or frozenset()) | answer.lasting
                if not alive:
                    break
            if alive:
                site.idle.setdefault(id(self), []).append(child)
            else:
                shutil.rmtree(child.home, ignore_errors=True)
        return [settled(attempts[key]) or attempts[key][-1] for key in items]

    def _after_a_crash(
        self, outcome: Outcome, child: _Child, campaign: Path | None, key: str
    ) -> Outcome:
        outcome = self.setup.marks.sort(outcome, [child.home / LOG])
        if self.setup.keep == "none":
            return outcome
        # Copies have the times of their sources.
        since = (outcome.started or 0) - system.FILE_CLOCK_TICK
        files = [p for p in files_under(child.home / TREES) if p.stat().st_mtime >= since]
        return replace(outcome, files=keep_files(files, child.home, campaign, key))

    def _child(self, site: Site, fresh: bool) -> _Child | Outcome:
        """A child that is ready; or why there is none yet, if that will pass."""
        with contextlib.suppress(KeyError, IndexError):
            if not fresh:
                return site.idle[id(self)].pop()
        attempts: list[Outcome] = []
        while not settled(attempts):
            environment = os.environ | system.thread_limits(self.threads)
            order = {
                "command": system.python_module("alrflow.models.python.child"),
                "env": environment,
            }
            child = _Child(site.start(order), Path(tempfile.mkdtemp(dir=site.scratch)).resolve())
            written = site.written.get(id(self), frozenset())
            child.send((replace(self.setup, written=written), child.home))
            answer, alive = child.receive(None, site)
            outcome = cast(Outcome, answer)
            if not outcome.error:
                return child
            if alive:
                site.wait(child.process)
            attempts.append(outcome)
        sorted_ = self.setup.marks.sort(outcome, [child.home / LOG])
        if sorted_.cause == "passing":  # a licence may be checked on import
            return sorted_
        site.check_space(sorted_)
        raise AlrflowError(
            f"A worker could not load the Python model: {outcome.error}\n{outcome.log}\n"
            "Install what it imports on the workers, and list its data files under `copy`."
        )


def bulk_outputs(outcome: Outcome) -> dict[str, Any]:
    if outcome.outputs is None:
        raise AlrflowError(
            "The vectorised function gave no result for an array of points: "
            f"{outcome.error}\n{outcome.log}\n"
            "Have it return one value a point, NaN where it has none, or set vectorized = false."
        )
    return outcome.outputs
