"""A model that is an external solver."""

import contextlib
import itertools
import os
import re
import shutil
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from alrflow.base import limits, system
from alrflow.base.names import check_name
from alrflow.base.text import decode, read_bytes
from alrflow.errors import InputError, within
from alrflow.models.model import digest
from alrflow.models.processes import linked
from alrflow.models.python import sources
from alrflow.models.python.child import Setup
from alrflow.models.python.function import Program, UserCode
from alrflow.models.python.isolated import Isolated
from alrflow.models.solver.decks.templates import Template
from alrflow.models.solver.readers import Output, check_inside
from alrflow.models.solver.solver import Solver

LOG_CHECKS = "the log's checks"
_SCRIPTS = {".py", ".sh", ".pl", ".m", ".jl", ".r", ".tcl", ".bat", ".cmd", ".ps1"}
_MORE_SCRIPTS = {".awk", ".bash", ".gp", ".js", ".lua", ".rb", ".sed"}
_TAKES_A_SCRIPT = re.compile(
    r"-f|--(file|script)|(ba|da|k|z|c|tc)?sh|(python|perl|ruby|lua|tclsh)\d*|node|julia|Rscript"
    r"|gnuplot|octave|OpenSees"
)


class Command(Program):
    """A model that is an external solver, run without a shell in a fresh folder."""

    command: tuple[str, ...]
    """The program and its arguments, each a template. A script beside the study is copied in."""
    outputs: dict[str, Output]
    """Where each named output is found."""
    templates: dict[str, str] = {}  # noqa: RUF012
    """Files to write into the run folder, each with its Jinja template."""
    link: tuple[str, ...] = ()
    """Large files to link into the run folder. The workers must be able to see them."""
    env: dict[str, str] = {}  # noqa: RUF012
    """Environment variables for the solver."""
    launcher: tuple[str, ...] = ()
    """What to put before the command, such as ["mpirun", "-np", "4"]."""
    stdin: str | None = None
    """A file of the run folder to be the solver's standard input, which is otherwise empty."""
    log: str | None = None
    """The solver's log file. By default its standard output and error are the log."""
    must_contain: tuple[str, ...] = ()
    """Text that the log of a good run has."""
    must_not_contain: tuple[str, ...] = ()
    """Text that marks a run as having no result."""
    keep: Literal["all", "failed", "none"] = "all"
    """Which run folders to keep."""

    def __init__(self, command: Any = None, **options: Any) -> None:
        options["command"] = command
        super().__init__(**options)

    @field_validator("command", "launcher", mode="before")
    @classmethod
    def _words(cls, words: Any) -> Any:
        if not isinstance(words, list | tuple):
            raise InputError('must be a list of words, such as ["ccx", "job"]: no shell is used.')
        if shell := {"<", ">", ">>", "|", "&&", ";", "2>&1"} & set(map(str, words)):
            raise InputError(
                f"{shell.pop()!r} needs a shell, and none is used. Output is kept as the file "
                '"stdout"; use `stdin` for input, or a script for several steps.'
            )
        if any("\0" in str(word) for word in words):
            raise InputError("holds a NUL character. Remove it.")
        return [str(word) if isinstance(word, int | float | Path) else word for word in words]

    @field_validator("env", mode="before")
    @classmethod
    def _as_text(cls, env: Any) -> Any:
        return {key: str(value) for key, value in env.items()} if isinstance(env, dict) else env

    @field_validator("must_contain", "must_not_contain", "link", mode="before")
    @classmethod
    def _one_or_more(cls, texts: Any) -> Any:
        return [texts] if isinstance(texts, str) else texts

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("command", "outputs"):
            if not getattr(self, key):
                raise InputError("is empty. Fill it in.", key)
        for name in self.outputs:
            with within("outputs", name):
                check_name(name)
        for key, names in (
            ("templates", self.templates),
            ("stdin", [self.stdin]),
            ("log", [self.log]),
        ):
            with within(key):
                for each in filter(None, names):
                    check_inside(each)
        for name, source in self._links.items():
            if not source.exists():
                raise InputError(f"{source} does not exist. Check the path of {name}.", "link")
        _ = self._decks, self._readers
        for name, output in self.outputs.items():
            if Path(output.file).as_posix() in {*self._files, *self._links}:
                raise InputError(
                    f"{output.file} is also copied or linked into the run folder, so a run that "
                    "wrote nothing would pass off the old file as its result. Leave it out there.",
                    "outputs",
                    name,
                )
        return self

    @cached_property
    def _decks(self) -> dict[str, Template]:
        decks = {}
        for name, source in self.templates.items():
            with within("templates"):
                path = sources.resolve(self.root, source)
                text, encoding = decode(read_bytes(path, limits.TEMPLATE_BYTES))
            # A solver that reads a code page gets one; none reads UTF-16 or a byte-order mark.
            decks[name] = Template(str(path), text, "utf-8" if "utf" in encoding else encoding)
        return decks

    @cached_property
    def _links(self) -> dict[str, Path]:
        return {path.name: path for path in (sources.resolve(self.root, n) for n in self.link)}

    @cached_property
    def _scripts(self) -> dict[str, Path]:
        """The words of the command that name a script or program beside the study."""
        found = {}
        for position, word in enumerate(self.command):
            runnable = Path(word).suffix.lower() in _SCRIPTS or (position == 0 and "/" in word)
            mine = word not in self.templates and Path(word).name not in self._links
            if runnable and mine and os.path.isfile(path := sources.resolve(self.root, word)):
                found[word] = path
        return found

    @cached_property
    def _mentioned(self) -> dict[str, tuple[Path, bool]]:
        """Further files beside the study that the command names, and whether each is a script."""
        results = {self.log, *(Path(each.file).as_posix() for each in self.outputs.values())}
        taken = {*results, *self._decks, *self._links, *self._copied, *self._beside}
        found = {}
        for before, word in itertools.pairwise(self.command):
            name = Path(word.rpartition("=")[2]).as_posix()
            path = sources.resolve(self.root, name)
            inside = not os.path.isabs(name) and ".." not in Path(name).parts
            if inside and os.path.isfile(path) and not {name, Path(name).parts[0]} & taken:
                introduced = _TAKES_A_SCRIPT.fullmatch(Path(word.rpartition("=")[0] or before).stem)
                script = path.suffix.lower() in _MORE_SCRIPTS or introduced or _has_shebang(path)
                found[name] = path, bool(script)
        return found

    @cached_property
    def _named(self) -> dict[str, Path]:
        """Only scripts come along unasked: another file could be a result, left from a trial."""
        return {name: path for name, (path, script) in self._mentioned.items() if script}

    @cached_property
    def _watched(self) -> dict[str, Path]:
        """The files that runs read in place, by name."""
        outside = (p for p in self._scripts.values() if p not in self._beside.values())
        return {p.name: p for p in outside if p.suffix.lower() in _SCRIPTS} | self._links

    def _versions(self) -> dict[str, linked.Version]:
        return {name: linked.version(path) for name, path in self._watched.items()}

    @cached_property
    def _beside(self) -> dict[str, Path]:
        """The scripts to copy, with the Python files that they import."""
        root, files = self.root.absolute(), dict[str, Path]()
        for word, path in self._scripts.items():
            if not os.path.isabs(word) and ".." not in path.parts[len(root.parts) :]:
                needed = (
                    sources.with_imports({path}, path.parent) if word.endswith(".py") else [path]
                )
                files |= {each.relative_to(root).as_posix(): each for each in needed}
        return files

    @cached_property
    def _files(self) -> dict[str, bytes]:
        with within("command"):
            files = sources.read_all(self._beside | self._named) | self._copied
        for name, data in files.items():  # a shell takes neither Windows line ends nor a mark
            if name.endswith(".sh") or (name in self._beside and decode(data[:99])[0][:2] == "#!"):
                text, encoding = decode(data)
                files[name] = text.encode("utf-8" if "utf" in encoding else encoding)
        return files

    @cached_property
    def _readers(self) -> dict[str, UserCode]:
        readers = {}
        for name, output in self.outputs.items():
            if output.python is not None:
                with within("outputs", name, "python"):
                    readers[name] = UserCode(output.python, self.root)
        return readers

    def _arguments(self) -> tuple[Template, ...]:
        copied = set(self._beside.values())
        words = [
            str(path) if (path := self._scripts.get(word)) and path not in copied else word
            for word in self.command
        ]
        if self._scripts.get(words[0]) in copied and "/" not in words[0]:
            words[0] = f"./{words[0]}"
        return tuple(Template(f"the argument {word!r}", word) for word in words)

    def _check_program(self) -> None:
        """For runs on this machine: refuse a program that is not there, before any run."""
        program = (*self.launcher, *self.command)[0]
        brought = Path(program).as_posix() in {*self._files, *self._decks, *self._links}
        found = program in self._scripts or shutil.which(program, path=self.env.get("PATH"))
        if not (brought or found or "{{" in program):
            split = " " in program and shutil.which(program.split()[0])
            remedy = f"Write {program.split()}" if split else "Install it, or give its full path"
            raise InputError(
                f"the program {program!r} was not found. {remedy}.",
                "model",
                "launcher" if self.launcher else "command",
            )

    @property
    def _always_has_folder(self) -> bool:
        return True

    def _output_names(self) -> list[str]:
        return list(self.outputs)

    def _inputs_used(self, names: Collection[str]) -> set[str]:
        used: set[str] = set()
        for key, templates in (("templates", self._decks.values()), ("command", self._arguments())):
            with within(key):
                used = used.union(*(template.inputs_used(names) for template in templates))
        if not used:
            raise InputError(
                "no input reaches the solver. Put {{ name }} in a template or argument."
            )
        return used

    def _fingerprint(self) -> dict[str, str]:
        # The program's own path is left out: it differs from one machine to the next.
        words = [Path(self.command[0]).name, *self.command[1:]]
        parts = {"the command": digest(words, self.stdin), "env": digest(sorted(self.env.items()))}
        parts |= {name: digest(deck.text) for name, deck in self._decks.items()}
        parts |= {name: digest(data) for name, data in self._files.items()}
        scripts = {name: path for name, path in self._watched.items() if name not in self._links}
        parts |= {name: digest(path.read_bytes()) for name, path in scripts.items()}
        return parts | {name: linked.version(path).digest for name, path in self._links.items()}

    def _reading_fingerprint(self) -> dict[str, str]:
        """Like `_fingerprint`, for the parts whose change only calls for reading folders again."""
        parts = {LOG_CHECKS: digest(self.log, self.must_contain, self.must_not_contain)}
        for name, each in self.outputs.items():
            code = self._readers[name].fingerprint() if name in self._readers else None
            parts[name] = digest(each.file, each.pattern, each.key, each.column, each.row, code)
        return parts

    def _simulator(self, in_process: bool) -> Solver:
        sources_of = self._beside | self._named | sources.gather(self.root.absolute(), self.copy_)
        runnable = {name for name, path in sources_of.items() if os.access(path, os.X_OK)}
        first = Path(self.command[0]).as_posix()
        readers = {
            name: Isolated(Setup(code.pack({}), str(self.root.absolute())), self.timeout)
            for name, code in self._readers.items()
        }
        return Solver(
            launcher=self.launcher,
            arguments=self._arguments(),
            templates=self._decks,
            files=self._files,
            executables=frozenset(runnable | ({first} & {*self._files, *self._decks})),
            links=self._links,
            env=system.thread_limits(self.threads) | self.env,
            stdin=self.stdin,
            outputs={**self.outputs, **readers},
            logs=(self.log,) if self.log else ("stdout", "stderr"),
            must_contain=self.must_contain,
            must_not_contain=self.must_not_contain,
            timeout=self.timeout,
            marks=self._marks,
            watched={name: (self._watched[name], each) for name, each in self._versions().items()},
        )


def _has_shebang(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(2) == b"#!"
    return False
