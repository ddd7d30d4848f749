"""One run of an external solver: a fresh folder, a supervised process, and its outputs."""

import itertools
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from alrflow.base import system
from alrflow.base.text import tail
from alrflow.errors import AlrflowError
from alrflow.models.isolated import Isolated
from alrflow.models.outcome import Outcome, Point, RunFailed, settled, stamp
from alrflow.models.readers import Output, matches, read_output
from alrflow.models.site import Site
from alrflow.models.sources import write_all
from alrflow.models.supervisor import RECEIPT
from alrflow.models.templates import Template

RUNS = "runs"
_RETURNED_BYTES = 20_000_000


def run_folders(campaign: Path, label: str) -> Iterator[Path]:
    """The folders of a run's attempts, in order: 12, 12.2, 12.3 and so on."""
    for number in itertools.count(1):
        folder = campaign / RUNS / (label if number == 1 else f"{label}.{number}")
        if not folder.exists():
            return
        yield folder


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
    retries: int

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        return [self._run(label, point, site) for label, point in points.items()]

    def recorded(self, label: str, point: Point, site: Site) -> list[Outcome]:
        """The attempts at a run that ended by themselves, read from their folders."""
        attempts = []
        for folder in run_folders(site.folder, label):
            try:
                report = json.loads((folder / RECEIPT).read_bytes())
            except (OSError, ValueError):
                continue
            if report.get("stamp") == stamp(point):
                attempts.append(self._judge(folder, report, site))
        return attempts

    def _run(self, label: str, point: Point, site: Site) -> Outcome:
        attempts = self.recorded(label, point, site)
        while not settled(attempts, self.retries):
            folder, command = self._prepare(label, point, site)
            order = {"folder": str(folder), "command": command, "env": os.environ | self.env}
            report = site.wait(
                site.start(
                    order | {"stdin": self.stdin, "timeout": self.timeout, "stamp": stamp(point)}
                )
            )
            attempts.append(self._judge(folder, report, site))
            if attempts[-1].error:
                try:
                    site.check_space()
                except AlrflowError:
                    shutil.rmtree(folder, ignore_errors=True)
                    raise
        if site.shared:
            return attempts[-1]
        *_, last = folders = list(run_folders(site.folder, label))
        files = self._worth_returning(last)
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)
        return replace(attempts[-1], files=files)

    def _prepare(self, label: str, point: Point, site: Site) -> tuple[Path, list[str]]:
        decks = {
            name: each.render(point).replace("\n", os.linesep).encode(each.encoding, "replace")
            for name, each in self.templates.items()
        }
        command = [*self.launcher, *(each.render(point) for each in self.arguments)]
        for number in itertools.count(1):
            folder = site.folder / RUNS / (label if number == 1 else f"{label}.{number}")
            try:
                folder.mkdir(parents=True)
                break
            except FileExistsError:
                continue
        write_all(folder, self.files | decks)
        for name in self.executables:
            (folder / name).chmod(0o755)
        for name, source in self.links.items():
            if not source.exists():
                raise AlrflowError(
                    f"A worker cannot see the linked {source}. List it under `copy`."
                )
            system.link(source, folder / name)
        if "/" in command[0] and (folder / command[0]).exists():
            command[0] = str(folder / command[0])
        return folder, command

    def _judge(self, folder: Path, report: dict, site: Site) -> Outcome:
        outputs, error, log = None, None, ""
        try:
            if report["status"]:
                how = report.get("problem") or system.exit_words(report["status"])
                raise RunFailed(f"the solver {how}")
            self._check_logs(folder)
            outputs = {name: self._read(name, folder, site) for name in self.outputs}
        except RunFailed as failure:
            error = str(failure)
            names = dict.fromkeys(("stdout", *self.logs, "stderr"))
            log = "\n".join(filter(None, (tail(folder / name) for name in names)))
        times = report.get("started"), report.get("ended")
        return Outcome(outputs, error, log, *times, killed=bool(report.get("killed")))

    def _check_logs(self, folder: Path) -> None:
        def line_with(text: str) -> str | None:
            pattern = re.escape(text) + ".{0,200}"
            return next((m[0] for log in self.logs for m in matches(folder / log, pattern)), None)

        for text in self.must_not_contain:
            if line := line_with(text):
                raise RunFailed(f"the log says {line.strip()!r}")
        for text in self.must_contain:
            if not line_with(text):
                raise RunFailed(f"the log does not say {text!r}")

    def _read(self, name: str, folder: Path, site: Site) -> float:
        output = self.outputs[name]
        try:
            if isinstance(output, Output):
                return read_output(output, folder)
            [outcome] = output.call("folder", {name: folder}, site)
            if outcome.outputs is None or not {name, "g"} & set(outcome.outputs):
                raise RunFailed(outcome.error or "its function did not return it")
            return outcome.outputs[name if name in outcome.outputs else "g"]
        except RunFailed as failure:
            raise RunFailed(f"output {name!r}: {failure}") from None

    def _worth_returning(self, folder: Path) -> dict[str, bytes]:
        """The files of a run that the driver's folder should have, outputs and logs first."""
        first = {each.file for each in self.outputs.values() if isinstance(each, Output)}
        first |= {RECEIPT, *self.logs}
        paths = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
        sizes = {path.relative_to(folder).as_posix(): path.stat().st_size for path in paths}
        files, room = {}, _RETURNED_BYTES
        for name in sorted(sizes.keys() - self.files, key=lambda n: (n not in first, sizes[n])):
            if sizes[name] <= room:
                files[name], room = (folder / name).read_bytes(), room - sizes[name]
        return files
