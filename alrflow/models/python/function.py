"""A model given as a Python function."""

import inspect
import itertools
import os
import sys
from collections.abc import Callable, Collection
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import cloudpickle
from pydantic import Field, field_validator, model_validator

from alrflow.base.names import fold
from alrflow.base.options import Count, Duration
from alrflow.errors import InputError, within
from alrflow.models.causes import Marks
from alrflow.models.model import Model, Simulator, digest
from alrflow.models.python import identity, sources
from alrflow.models.python.calling import Caller, parameters
from alrflow.models.python.child import Setup
from alrflow.models.python.in_driver import InDriver
from alrflow.models.python.isolated import Isolated
from alrflow.models.ranges import Bounded, Ranges


class Program(Model):
    """What models that start a process share."""

    timeout: Duration | None = None
    """The longest that a run may take: seconds, or text such as "10m"."""
    threads: Count = 1
    """The threads that a run may use, set through `OMP_NUM_THREADS` and its kin."""
    copy_: tuple[str, ...] = Field(default=(), alias="copy")
    """Files and folders that a run needs. They travel to the workers."""
    root: Path = Field(default_factory=Path.cwd)
    """The folder that relative paths start from: the study's, or else the current one."""
    retry_on: tuple[str, ...] = ()
    """Text in the log or the error that marks passing trouble, such as "No licence". The run is
    tried again, later and with fewer at once, and counts for nothing."""
    failure_on: tuple[str, ...] = ()
    """Text in the log or the error that means that the structure has collapsed, such as "no
    equilibrium". Other runs without a result follow `on_error`."""

    @field_validator("retry_on", "failure_on", mode="before")
    @classmethod
    def _texts(cls, texts: Any) -> Any:
        texts = [texts] if isinstance(texts, str) else texts
        for text in texts if isinstance(texts, list | tuple) else ():
            if isinstance(text, str) and (not text.strip() or "\n" in text):
                raise InputError(f"{text!r} is no text of one line. Quote words from the log.")
        return texts

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        for passing, collapse in itertools.product(self.retry_on, self.failure_on):
            if passing in collapse:
                raise InputError(
                    f"{collapse!r} holds {passing!r} of retry_on, so it would be tried for ever. "
                    "Make that text longer.",
                    "failure_on",
                )
        return self

    @property
    def _marks(self) -> Marks:
        return Marks(self.retry_on, self.failure_on)

    @cached_property
    def _ranges(self) -> Ranges:
        return {name: each.range for name, each in self.outputs.items() if each.range}  # type: ignore[attr-defined]

    @cached_property
    def _copied(self) -> dict[str, bytes]:
        with within("copy"):
            return sources.read_all(sources.gather(self.root.absolute(), self.copy_))


class UserCode:
    """A callable, or "file.py:name"."""

    def __init__(self, given: Any, root: Path) -> None:
        self.spec = None if callable(given) else sources.split_spec(given, root)
        self.function = sources.load(*self.spec) if self.spec else given
        if not callable(self.function):
            raise InputError(f"{given!r} is no function. Name one.")
        inner = inspect.unwrap(getattr(self.function, "func", self.function))
        self.file = self.spec[0] if self.spec else identity.own_file(inner)
        self.file = self.file or identity.own_file(type(inner))
        self.folder = self.file.parent if self.file else root.absolute()
        while not self.spec and (self.folder / "__init__.py").is_file():
            self.folder = self.folder.parent

    def _files(self) -> dict[str, Path]:
        paths = sources.with_imports({self.file}, self.folder) if self.file else []
        return {path.relative_to(self.folder).as_posix(): path for path in paths}

    def fingerprint(self) -> dict[str, str]:
        if not self.spec:
            return {"the function": identity.fingerprint(self.function)}
        files = {k: identity.code_digest(sources.syntax(v)) for k, v in self._files().items()}
        return files | {"the function's name": digest(self.spec[1])}

    def pack(self, extra: dict[str, bytes]) -> sources.Code:
        entry = (self.spec[0].name, self.spec[1]) if self.spec else self._pickled()
        files = extra | sources.read_all(self._files())
        return sources.Code(str(self.folder), files, entry, tuple(map(os.path.abspath, sys.path)))

    def _pickled(self) -> bytes:
        # By value, because the module may have no name under which another process finds it.
        module = inspect.getmodule(getattr(self.function, "func", self.function))
        by_value = module and self.file and module.__name__ not in ("__main__", "builtins")
        by_value = by_value and identity.own_file(module) is not None
        try:
            if by_value:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(self.function)
        except Exception as error:
            raise InputError(
                f"The model's function cannot be sent to another process ({error}). Have it open "
                "its files, locks and connections when it is called, or run with workers=0."
            ) from None
        finally:
            if by_value:
                cloudpickle.unregister_pickle_by_value(module)


class Function(Program):
    """A model that is a Python function, called with the inputs as keyword arguments.

    It returns a number, which is the output g, or a dict of named outputs.
    """

    python: Any
    """The function, or "file.py:name"."""
    vectorized: bool = False
    """Call it with one array an input; it returns arrays. Its bulk samples are not stored."""
    outputs: dict[str, Bounded] = {}  # noqa: RUF012
    """The `range` of any of its outputs, as in {"drift": {"range": [0, 1]}}."""
    keep: Literal["all", "failed", "none"] = "failed"
    """Of which runs to keep the files that they wrote."""

    def __init__(self, python: Callable[..., Any] | str | None = None, **options: Any) -> None:
        options["python"] = python
        super().__init__(**options)

    @cached_property
    def _code(self) -> UserCode:
        with within("python"):
            return UserCode(self.python, self.root)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self._code, self._copied
        return self

    def _inputs_used(self, names: Collection[str]) -> set[str]:
        accepted = parameters(self._code.function)
        if accepted is None:
            return set(names)
        taken = {each.name for each in accepted}
        spare = {fold(name): name for name in names if name not in taken}
        for each in accepted:
            if each.kind is each.POSITIONAL_ONLY:
                raise InputError("the function must take its inputs by keyword.", "python")
            if each.name not in names and (each.default is each.empty or fold(each.name) in spare):
                raise InputError(
                    f"the function's argument {each.name!r} is no input. Name each argument after "
                    f"one of: {', '.join(names)}.",
                    "python",
                )
        return taken & set(names)

    def _fingerprint(self) -> dict[str, str]:
        return {
            name: digest(data) for name, data in self._copied.items()
        } | self._code.fingerprint()

    def _simulator(self, in_process: bool) -> Simulator:
        if in_process and self.timeout is None and "keep" not in self.model_fields_set:
            return InDriver(Caller(self._code.function, self.vectorized, self._marks))
        here = self.root.absolute() == Path.cwd()
        copied = tuple(name for name in self._copied if here or not os.path.exists(name))
        code = self._code.pack(self._copied)
        setup = Setup(code, os.getcwd(), self.vectorized, self._marks, self.keep, copied)
        return Isolated(setup, self.timeout, self.threads)

    @property
    def _vectorized(self) -> bool:
        return self.vectorized and not self._marks  # a log speaks of one run
