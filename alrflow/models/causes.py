"""Why a run gave no result, as far as its log and its error tell."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from alrflow.models.logs import blocks
from alrflow.models.outcome import Cause, Outcome

COLLAPSED = "the structure collapsed"
# What operating systems, run-time libraries and solvers say when the fault is the machine's.
_FAULTS: dict[Cause, tuple[str, ...]] = {
    "disk": ("no space left on device", "disk quota exceeded", "not enough space on the disk"),
    "machine": (
        *("stale file handle", "input/output error", "read-only file system"),
        *("transport endpoint is not connected", "too many open files"),
        "error while loading shared libraries",
    ),
    "memory": (
        *("memoryerror", "std::bad_alloc", "oom-kill", "oom_kill", "exceed memory limit"),
        *("out of memory", "not enough memory", "insufficient memory", "insufficient virtual"),
        *("allocate memory", "error allocating", "memory allocation fail"),
    ),
}
_FAULT_TEXTS = frozenset(text for texts in _FAULTS.values() for text in texts)  # in any letter case
_GOES_ON = re.compile(r"(?i)\b(out.of|in).core\b")  # a solver that is short of memory, and copes
_REST = 200  # characters that are quoted after a text


@dataclass(frozen=True)
class Marks:
    retry_on: tuple[str, ...] = ()
    failure_on: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.retry_on or self.failure_on)

    def sort(self, outcome: Outcome, logs: Iterable[Path] = (), said: str = "") -> Outcome:
        """The outcome with its cause. A collapse counts even where outputs could be read."""
        sought: list[tuple[Cause, tuple[str, ...]]] = [("collapse", self.failure_on)]
        if outcome.error:
            sought = [("passing", self.retry_on), *_FAULTS.items(), *sought]
        found = _said([text for _, texts in sought for text in texts], outcome.error or said, logs)
        for cause, texts in sought:
            if line := next((found[text] for text in texts if text in found), None):
                if cause == "collapse" and outcome.cause:
                    break  # a solver that never started cannot vouch for one
                error = outcome.error or ""
                if cause == "collapse":
                    error = f'{COLLAPSED}: "{line}"'
                elif line not in error:
                    error += f', and said "{line}"'
                return replace(outcome, outputs=None, error=error, cause=cause)
        return outcome


def _said(texts: list[str], error: str, logs: Iterable[Path]) -> dict[str, str]:
    """Those of the texts that occur, each with the rest of its line."""
    said: dict[str, str] = {}
    for block in chain([error], *map(blocks, logs)) if texts else ():
        lowered = block.replace("\u0130", "i").lower()  # the one letter that would grow longer
        for text in (text for text in texts if text not in said):
            is_fault = text in _FAULT_TEXTS
            for place in _places(text, lowered if is_fault else block):
                line = block[place : place + len(text) + _REST].partition("\n")[0].strip()
                if not (is_fault and _GOES_ON.search(line)):
                    said[text] = line
                    break
    return said


def _places(text: str, block: str) -> Iterator[int]:
    place = block.find(text)
    while place >= 0:
        yield place
        place = block.find(text, place + 1)


def signature(error: str, log: str) -> str:
    """What failed runs have in common if they failed alike: their last words, without numbers."""
    words = f"{error} {log.strip().rpartition(chr(10))[2]}"
    return " ".join(re.sub(r"\S*[\d/\\]\S*", "", words).split())[:200]
