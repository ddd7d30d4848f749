"""A Python model that runs in the driver's own process and folder, where it can be debugged."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from alrflow.base import system
from alrflow.base.arrays import Array
from alrflow.base.text import decode, tail
from alrflow.models.outcome import Outcome, Point
from alrflow.models.processes.site import Site
from alrflow.models.python import receipts
from alrflow.models.python.calling import Caller, bulk_outputs


class InDriver:
    def __init__(self, caller: Caller) -> None:
        self._caller = caller

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        # A single run goes straight to the journal; those of a chunk would wait for the rest.
        receipt, outcomes = receipts.path_for(points, site) if len(points) > 1 else None, []
        for key, point in receipts.keyed(points).items():
            outcomes.append(self._one(point))
            site.check_space(outcomes[-1])
            receipts.append(receipt, key, outcomes[-1])
        return outcomes

    def _one(self, point: Point) -> Outcome:
        marks = self._caller.marks
        if not marks:
            outcome = self._caller.point(point)
            return marks.sort(outcome) if outcome.error else outcome
        with tempfile.TemporaryDirectory(prefix="alrflow-") as folder:
            with _printing_to(log := Path(folder, "log")):
                outcome = self._caller.point(point)
            print(decode(log.read_bytes())[0], end="", file=sys.stderr)
            outcome = marks.sort(outcome, [log])
            said = f"{tail(log)}\n{outcome.log}".strip()
        return replace(outcome, log=said) if outcome.error else outcome

    def bulk(self, columns: Mapping[str, Array], site: Site) -> Outcome:
        return Outcome(bulk_outputs(self._caller.bulk(columns)))


@contextlib.contextmanager
def _printing_to(path: Path) -> Iterator[None]:
    """Catch what is printed, from Python or from C."""
    system.flush_output()
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(open(path, "a", 1, "utf-8", "replace"))
        for descriptor in (1, 2):
            stack.callback(os.close, saved := os.dup(descriptor))
            stack.callback(os.dup2, saved, descriptor)
            os.dup2(file.fileno(), descriptor)
        stack.callback(system.flush_output)
        stack.enter_context(contextlib.redirect_stdout(file))
        stack.enter_context(contextlib.redirect_stderr(file))
        yield
