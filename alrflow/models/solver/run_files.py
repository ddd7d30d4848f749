"""The user's files that each run of a solver gets: written from templates, copied, or linked."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from alrflow.base import limits
from alrflow.base.text import decode, read_bytes
from alrflow.errors import within
from alrflow.models.copies import gather, read_all, read_copied, resolve
from alrflow.models.description import Description, in_place, of_bytes
from alrflow.models.python.sources import with_imports
from alrflow.models.solver import scripts
from alrflow.models.solver.decks.templates import Template


@dataclass(frozen=True)
class RunFiles:
    """The fields are options of a `Command`. The rest is read once, when it is first needed, and
    goes by the name that each file has in a run's folder."""

    root: Path
    command: tuple[str, ...]
    templates: dict[str, str]
    copy: tuple[str, ...]
    link: tuple[str, ...]
    results: frozenset[str]  # the files that the solver is known to write

    @cached_property
    def decks(self) -> dict[str, Template]:
        decks = {}
        for name, source in self.templates.items():
            text, encoding = decode(self._template_bytes[name])
            decks[name] = Template(str(resolve(self.root, source)), text, _for_a_solver(encoding))
        return decks

    @cached_property
    def _template_bytes(self) -> dict[str, bytes]:
        with within("templates"):
            paths = {name: resolve(self.root, source) for name, source in self.templates.items()}
            return {name: read_bytes(path, limits.TEMPLATE_BYTES) for name, path in paths.items()}

    @cached_property
    def links(self) -> dict[str, Path]:
        return {path.name: path for path in (resolve(self.root, name) for name in self.link)}

    @cached_property
    def copies(self) -> dict[str, bytes]:
        """The scripts, and what is listed under `copy`."""
        files = dict(self._originals)
        for name, data in files.items():  # a shell takes neither Windows line ends nor a mark
            has_shebang = name in self._evident_copies and decode(data[:99])[0][:2] == "#!"
            if name.endswith(".sh") or has_shebang:
                text, encoding = decode(data)
                files[name] = text.encode(_for_a_solver(encoding))
        return files

    @cached_property
    def _originals(self) -> dict[str, bytes]:
        with within("command"):
            return read_all(self._evident_copies | self.mentioned_scripts) | self._listed

    def described(self) -> list[Description]:
        """Each with the checksum of the user's own file, whatever a run gets of it."""
        templates = [
            of_bytes(self.templates[name], f"template of {name}", data)
            for name, data in self._template_bytes.items()
        ]
        copies = [of_bytes(name, "copied", data) for name, data in self._originals.items()]
        watched = [
            in_place(name, "linked" if name in self.links else "run in place", path)
            for name, path in self.watched.items()
        ]
        return [*templates, *copies, *watched]

    @cached_property
    def watched(self) -> dict[str, Path]:
        """The files that runs read in place: the links, and scripts outside the study's folder."""
        copied = self._evident_copies.values()
        in_place = (path for path in self.evident.values() if path not in copied)
        return {p.name: p for p in in_place if p.suffix.lower() in scripts.SUFFIXES} | self.links

    @cached_property
    def evident(self) -> dict[str, Path]:
        """By the word of the command."""
        return scripts.evident(self.command, self.root, self.templates, self.links)

    @cached_property
    def mentioned(self) -> dict[str, scripts.Mention]:
        taken = {*self.results, *self.decks, *self.links, *self._listed, *self._evident_copies}
        return scripts.mentioned(self.command, self.root, taken)

    @property
    def mentioned_scripts(self) -> dict[str, Path]:
        return {name: each.path for name, each in self.mentioned.items() if each.is_script}

    @cached_property
    def _listed(self) -> dict[str, bytes]:
        return read_copied(self.root, self.copy)

    @cached_property
    def _evident_copies(self) -> dict[str, Path]:
        """Those of the evident scripts that are under `root`, with the Python that they import."""
        root, files = self.root.absolute(), dict[str, Path]()
        for word, path in self.evident.items():
            if not os.path.isabs(word) and ".." not in path.parts[len(root.parts) :]:
                needed = with_imports({path}, path.parent) if word.endswith(".py") else [path]
                files |= {each.relative_to(root).as_posix(): each for each in needed}
        return files

    def executables(self) -> frozenset[str]:
        """The copies that are executable here, and the program if it is in the run's folder."""
        listed = gather(self.root.absolute(), self.copy)
        sources = self._evident_copies | self.mentioned_scripts | listed
        runnable = {name for name, path in sources.items() if os.access(path, os.X_OK)}
        program = {Path(self.command[0]).as_posix()} & {*self.copies, *self.decks}
        return frozenset(runnable | program)

    def arguments(self) -> tuple[Template, ...]:
        """The command as it is run from a run's folder."""
        copied = set(self._evident_copies.values())
        words = [
            str(path) if (path := self.evident.get(word)) and path not in copied else word
            for word in self.command
        ]
        if self.evident.get(words[0]) in copied and "/" not in words[0]:
            words[0] = f"./{words[0]}"
        return tuple(Template(f"the argument {word!r}", word) for word in words)


def _for_a_solver(encoding: str) -> str:
    """A solver that reads a code page gets one; none reads UTF-16 or a byte-order mark."""
    return "utf-8" if "utf" in encoding else encoding
