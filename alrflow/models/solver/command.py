"""A model that is an external solver."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from alrflow.base import system
from alrflow.base.names import check_name
from alrflow.errors import InputError, within
from alrflow.models.causes import Marks
from alrflow.models.description import Description, without_variables
from alrflow.models.processes import linked
from alrflow.models.program import Program
from alrflow.models.python.isolated import Isolated
from alrflow.models.python.messages import Setup
from alrflow.models.python.user_code import UserCode
from alrflow.models.ranges import ranges_of
from alrflow.models.recipe import SEED, Recipe, digest
from alrflow.models.solver.launcher import launch_of
from alrflow.models.solver.readers import Output, check_inside
from alrflow.models.solver.run_files import RunFiles
from alrflow.models.solver.solver import Solver

LOG_CHECKS = "the log's checks"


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

    def __init__(self, command: Sequence[object] | None = None, **options: Any) -> None:
        options["command"] = command
        super().__init__(**options)

    @field_validator("command", "launcher", mode="before")
    @classmethod
    def _words(cls, words: object) -> object:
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
    def _as_text(cls, env: object) -> object:
        return {key: str(value) for key, value in env.items()} if isinstance(env, dict) else env

    @field_validator("must_contain", "must_not_contain", "link", mode="before")
    @classmethod
    def _one_or_more(cls, texts: object) -> object:
        return [texts] if isinstance(texts, str) else texts

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, given in (("command", self.command), ("outputs", self.outputs)):
            if not given:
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
        for name, source in self._files.links.items():
            if not source.exists():
                raise InputError(f"{source} does not exist. Check the path of {name}.", "link")
        _ = self._files.decks, self._readers
        for name, output in self.outputs.items():
            if Path(output.file).as_posix() in {*self._files.copies, *self._files.links}:
                raise InputError(
                    f"{output.file} is also copied or linked into the run folder, so a run that "
                    "wrote nothing would pass off the old file as its result. Leave it out there.",
                    "outputs",
                    name,
                )
        return self

    @cached_property
    def _files(self) -> RunFiles:
        results = {Path(each.file).as_posix() for each in self.outputs.values()}
        results |= {self.log} if self.log else set()
        return RunFiles(
            self.root, self.command, self.templates, self.copy_, self.link, frozenset(results)
        )

    @cached_property
    def _readers(self) -> dict[str, UserCode]:
        readers = {}
        for name, output in self.outputs.items():
            if output.python is not None:
                with within("outputs", name, "python"):
                    readers[name] = UserCode(output.python, self.root)
        return readers

    def _recipe(self) -> "CommandRecipe":
        return CommandRecipe(
            self,
            self._files,
            self._readers,
            ranges=ranges_of(self.outputs),
            marks=Marks(self.retry_on, self.failure_on),
            timeout=self.timeout,
            threads=self.threads,
            launch=launch_of(self.launcher, self.command),
            keep=self.keep,
            users_code=True,
            external=True,
        )


@dataclass(frozen=True)
class CommandRecipe(Recipe):
    options: Command
    files: RunFiles
    readers: dict[str, UserCode]  # of the outputs that a Python function reads

    def output_names(self) -> list[str]:
        return list(self.options.outputs)

    def single_values(self) -> list[str]:
        outputs = self.options.outputs
        return [name for name, each in outputs.items() if not each.all and each.python is None]

    def inputs_used(self, names: Collection[str]) -> set[str]:
        used: set[str] = set()
        decks, arguments = self.files.decks.values(), self.files.arguments()
        for key, templates in (("templates", decks), ("command", arguments)):
            with within(key):
                used = used.union(*(template.inputs_used(names) for template in templates))
        if not used:
            raise InputError(
                "no input reaches the solver. Put {{ name }} in a template or argument."
            )
        return used

    def takes_a_seed(self) -> bool:
        templates = (*self.files.decks.values(), *self.files.arguments())
        return any(each.needs(SEED) for each in templates)

    def programs(self) -> dict[str, str | None]:
        options, files = self.options, self.files
        brought = {*files.copies, *files.decks, *files.links}
        brought |= {name.removesuffix(each) for name in brought for each in system.SUFFIXES}
        return {
            str(files.evident.get(name, name)): options.env.get("PATH")
            for name in (*options.launcher[:1], options.command[0])
            if not (Path(name).as_posix() in brought or "{{" in name)
        }

    def check_runs_here(self) -> None:
        # What follows a launcher may be in a container, or on another machine.
        program, needed = (*self.options.launcher, *self.options.command)[0], self.programs()
        if program in self.files.evident or program not in needed:
            return
        if not system.find_program(program, needed[program]):
            split = " " in program and system.find_program(program.split()[0])
            remedy = f"Write {program.split()}" if split else "Install it, or give its full path"
            raise InputError(
                f"the program {program!r} was not found. {remedy}.",
                "model",
                "launcher" if self.options.launcher else "command",
            )

    def files_left_behind(self) -> list[str]:
        return [name for name, each in self.files.mentioned.items() if not each.is_script]

    def fingerprint(self) -> dict[str, str]:
        options, files = self.options, self.files
        # The program's own path is left out: it differs from one machine to the next.
        words = [Path(options.command[0]).name, *options.command[1:]]
        scripts = {name: path for name, path in files.watched.items() if name not in files.links}
        return {
            "the command": digest(words, options.stdin),
            "env": digest(sorted(options.env.items())),
            **{name: digest(deck.text) for name, deck in files.decks.items()},
            **{name: digest(data) for name, data in files.copies.items()},
            **{name: digest(path.read_bytes()) for name, path in scripts.items()},
            **{name: linked.version(path).digest for name, path in files.links.items()},
        }

    def reading_fingerprint(self) -> dict[str, str]:
        """Like `fingerprint`, for the parts whose change only calls for reading folders again."""
        options = self.options
        parts = {LOG_CHECKS: digest(options.log, options.must_contain, options.must_not_contain)}
        for name, each in options.outputs.items():
            code = self.readers[name].fingerprint() if name in self.readers else None
            row = "all" if each.all else each.row
            parts[name] = digest(each.file, each.pattern, each.key, each.column, row, code)
        return parts

    def description(self) -> Description:
        options, readers = self.options, self.readers.values()
        code = {f["name"]: f for each in readers for f in each.described_files("reads an output")}
        return {
            "command": without_variables([*options.launcher, *options.command]),
            "stdin": options.stdin,
            "env": sorted(options.env),
            "files": [*self.files.described(), *code.values()],
            "outputs": {name: self._way_to_read(name) for name in options.outputs},
            "log": options.log,
            "must_contain": options.must_contain,
            "must_not_contain": options.must_not_contain,
        }

    def _way_to_read(self, name: str) -> Description:
        if name in self.readers:
            return {"python": self.readers[name].name}
        keys = {"file", "pattern", "key", "column", "row", "all"}
        return self.options.outputs[name].model_dump(include=keys, exclude_none=True)

    def versions(self) -> dict[str, linked.Version]:
        """Of the files that runs read in place."""
        return {name: linked.version(path) for name, path in self.files.watched.items()}

    def simulator(self, in_process: bool) -> Solver:
        options, files = self.options, self.files
        readers = {
            name: Isolated(Setup(code.pack({}), str(options.root.absolute())), self.timeout)
            for name, code in self.readers.items()
        }
        return Solver(
            launcher=options.launcher,
            arguments=files.arguments(),
            templates=files.decks,
            files=files.copies,
            executables=files.executables(),
            links=files.links,
            env=system.thread_limits(self.threads or 1) | options.env,
            stdin=options.stdin,
            outputs={**options.outputs, **readers},
            logs=(options.log,) if options.log else ("stdout", "stderr"),
            must_contain=options.must_contain,
            must_not_contain=options.must_not_contain,
            timeout=self.timeout,
            marks=self.marks,
            watched={name: (files.watched[name], each) for name, each in self.versions().items()},
        )
