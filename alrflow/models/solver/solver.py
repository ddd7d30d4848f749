"""One run of an external solver: a fresh folder, a supervised process, and its outputs."""

import json
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from alrflow.base import system
from alrflow.base.text import tail
from alrflow.base.vector import Value, Values, lengths_of
from alrflow.errors import AlrflowError
from alrflow.models.causes import Marks
from alrflow.models.copies import files_under, write_all
from alrflow.models.description import without_values
from alrflow.models.logs import open_text
from alrflow.models.outcome import Outcome, Point, RunFailed, check_size, settled, stamp
from alrflow.models.processes import kept, linked
from alrflow.models.processes.orders import Ending, Order
from alrflow.models.processes.site import Site
from alrflow.models.processes.supervisor import RECEIPT
from alrflow.models.python.isolated import Isolated
from alrflow.models.solver.banner import banner
from alrflow.models.solver.decks.templates import Template
from alrflow.models.solver.patterns import matches
from alrflow.models.solver.readers import Output, read_output

_MOST_TOUCHES = 3  # of a linked file during one run, before the solver itself is suspected


@dataclass(frozen=True)
class Solver:
    launcher: tuple[str, ...]
    arguments: tuple[Template, ...]
    templates: dict[str, Template]
    files: dict[str, bytes]
    executables: frozenset[str]
    links: dict[str, Path]
    env: dict[str, str]
    stdin: str | None
    outputs: dict[str, Output | Isolated]
    logs: tuple[str, ...]
    must_contain: tuple[str, ...]
    must_not_contain: tuple[str, ...]
    timeout: float | None
    marks: Marks
    watched: dict[str, tuple[Path, linked.Version]]  # the links, and scripts that are run in place

    @property
    def _all_logs(self) -> list[str]:
        return list(dict.fromkeys(("stdout", *self.logs, "stderr")))

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        return [self._run(label, point, site) for label, point in points.items()]

    def recorded(self, label: str, point: Point, site: Site) -> list[Outcome]:
        """The attempts at a run that ended by themselves, read from their folders."""
        attempts = []
        for folder in kept.run_folders(site.folder, label):
            try:
                ending = json.loads((folder / RECEIPT).read_bytes())
            except (OSError, ValueError):
                continue
            if ending.get("stamp") == stamp(point):
                attempts.append(self._judge(folder, ending, site))
        return attempts

    def _run(self, label: str, point: Point, site: Site) -> Outcome:
        attempts, touches = self.recorded(label, point, site), 0
        while not (outcome := settled(attempts)):
            watched = self._linked_now()
            folder, command = self._prepare(label, point, site)
            order = Order(
                command=command,
                env=system.environment(self.env),
                folder=str(folder),
                stdin=self.stdin,
                timeout=self.timeout,
                stamp=stamp(point),
                linked=watched,
            )
            ending = site.wait(site.start(order))
            if name := ending.get("touched"):
                if (touches := touches + 1) == _MOST_TOUCHES:
                    raise AlrflowError(
                        f"{self.watched[name][0]} changes during every run. If the solver writes "
                        "to it, list it under `copy`, not `link`."
                    )
                continue
            program = None if self.launcher else command[0]
            made_by = banner(folder, self._all_logs, program, self.env)
            attempts.append(replace(self._judge(folder, ending, site), banner=made_by))
            try:
                site.check_space(attempts[-1])
            except AlrflowError:
                shutil.rmtree(folder, ignore_errors=True)
                raise
        if site.shared:
            return outcome
        files = self._worth_returning(kept.run_folders(site.folder, label)[-1])
        kept.discard(site.folder, label)
        return replace(outcome, files=files)

    def _linked_now(self) -> dict[str, tuple[str, str, str]]:
        """The path and version of each watched file, all of which must be the campaign's."""
        linked.remember(version for _, version in self.watched.values())
        found = {}
        for name, (path, expected) in self.watched.items():
            found[name] = (str(path), *(now := linked.version(path)))
            if now.digest != expected.digest:
                raise AlrflowError(
                    f"{path} has changed while the campaign ran. No stored run has seen the "
                    "change. Put it back and run the same command again, or start afresh with "
                    "--dir. If the solver writes to it, list it under `copy`."
                )
        return found

    def _prepare(self, label: str, point: Point, site: Site) -> tuple[Path, list[str]]:
        decks = {
            name: each.render(point).replace("\n", os.linesep).encode(each.encoding, "replace")
            for name, each in self.templates.items()
        }
        command = [*self.launcher, *(each.render(point) for each in self.arguments)]
        folder = kept.new_run_folder(site.folder, label)
        write_all(folder, self.files | decks)
        for name in self.executables:
            (folder / name).chmod(0o755)
        for name, source in self.links.items():
            system.link(source, folder / name)
        command[0] = system.as_started(command[0], str(folder), self.env.get("PATH"))
        return folder, command

    def _judge(self, folder: Path, ending: Ending, site: Site) -> Outcome:
        outputs, error, status = None, None, ending["status"]
        try:
            if status:
                raise RunFailed(f"the solver {ending.get('problem') or system.exit_words(status)}")
            self._check_logs(folder)
            outputs = self._read_all(folder, site)
        except RunFailed as failure:
            error = str(failure)
        outcome = Outcome(
            outputs,
            error,
            started=ending.get("started"),
            ended=ending.get("ended"),
            killed=bool(ending.get("killed")),
            cause="machine" if status in system.NOT_STARTED else None,
            linked=ending.get("linked"),
        )
        logs = [folder / name for name in self._all_logs]
        outcome = self.marks.sort(outcome, logs)
        # What was written to a full disk may look whole, and end early.
        if ending.get("disk") == "full" or (ending.get("disk") and outcome.error):
            error = f"it was full while the solver ran in {folder}"
            outcome = replace(outcome, outputs=None, error=error, cause="disk")
        if not outcome.error:
            return outcome
        log = without_values("\n".join(filter(None, map(tail, logs))), self.env)
        return replace(outcome, error=without_values(outcome.error, self.env), log=log)

    def _check_logs(self, folder: Path) -> None:
        def line_with(text: str) -> str | None:
            for log in self.logs:
                with open_text(folder / log) as file:
                    for match in matches(file, re.escape(text) + ".{0,200}"):
                        return match[0]
            return None

        for text in self.must_not_contain:
            if line := line_with(text):
                raise RunFailed(f"the log says {line.strip()!r}")
        for text in self.must_contain:
            if not line_with(text):
                raise RunFailed(f"the log does not say {text!r}")

    def _read_all(self, folder: Path, site: Site) -> Values:
        outputs: Values = {}
        for name in self.outputs:
            outputs[name] = self._read(name, folder, site)
            check_size(sum(lengths_of(outputs).values()), f"with output {name!r}, the run")
        return outputs

    def _read(self, name: str, folder: Path, site: Site) -> Value:
        output = self.outputs[name]
        try:
            if isinstance(output, Output):
                return read_output(output, folder)
            outcome = output.read_folder(name, folder, site)
            site.check_space(outcome)
            if outcome.outputs is None or not {name, "g"} & set(outcome.outputs):
                raise RunFailed(outcome.error or "its function did not return it")
            return outcome.outputs[name if name in outcome.outputs else "g"]
        except RunFailed as failure:
            raise RunFailed(f"output {name!r}: {failure}") from None

    def _worth_returning(self, folder: Path) -> dict[str, bytes]:
        """The files of a run that the driver's folder should have, outputs and logs first."""
        first = {each.file for each in self.outputs.values() if isinstance(each, Output)}
        files = {path.relative_to(folder).as_posix(): path for path in files_under(folder)}
        made = {name: path for name, path in files.items() if name not in self.files}
        return kept.to_return(made, {*first, RECEIPT, *self.logs})
