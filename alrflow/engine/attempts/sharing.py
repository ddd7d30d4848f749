"""Python runs that may have read what another run, or an earlier trial, wrote."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from alrflow.models.outcome import FileUse, Outcome
from alrflow.models.python.files import reach

log = logging.getLogger("alrflow")


@dataclass(frozen=True)
class _Use:
    id: int
    started: float  # its job, by the driver's clock
    ended: float


class Sharing:
    """A workspace cannot hold a file that a model names by its full path. Runs that turn out to
    have used the same one at the same time are made again, and then one at a time."""

    def __init__(self) -> None:
        self.contested: set[str] = set()
        self.warnings: dict[str, str] = {}  # the first of each kind
        self._uses: dict[str, list[_Use]] = {}
        self._found_by: dict[str, list[int]] = {}

    def disturbed(self, id: int, paths: tuple[str, ...], started: float, ended: float) -> set[int]:
        """The runs to make again, this one among them if there are any."""
        found: set[int] = set()
        for path in paths:
            uses = self._uses.setdefault(path, [])
            if others := {use.id for use in uses if use.ended > started != use.started}:
                found |= {id, *others}
                self.contest(path)
            uses.append(_Use(id, started, ended))
        return found

    def contest(self, path: str) -> None:
        self.contested.add(path)
        self._warn(
            "contested",
            f"Every run of the model uses the file {path}, so they were made one at a time. "
            "Spell it out as a relative path in the code, and each run has its own.",
        )

    def note_reached(self, outcomes: Iterable[Outcome]) -> None:
        for path in filter(None, (each.reached for each in outcomes)):
            self._warn("reached", reach.warning(path))

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self.warnings:
            self.warnings[kind] = text
            log.warning("Warning: %s", text)

    def forget_before(self, started: float) -> None:
        recent = {p: [u for u in uses if u.ended > started] for p, uses in self._uses.items()}
        self._uses = {path: uses for path, uses in recent.items() if uses}

    def stale(self, id: int, use: FileUse, leftovers: set[str]) -> dict[int, str]:
        """The runs, each with the file, that have read a result which they did not write."""
        for name in use.found:
            self._found_by.setdefault(name, []).append(id)
        names = leftovers & {*use.found, *use.rewritten}
        return {each: name for name in names for each in self._found_by.pop(name, ())}
