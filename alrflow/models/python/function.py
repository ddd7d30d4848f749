"""A model given as a Python function."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import model_validator

from alrflow.base.names import fold
from alrflow.errors import InputError, within
from alrflow.models.causes import Marks
from alrflow.models.copies import read_copied
from alrflow.models.description import Description, of_bytes
from alrflow.models.program import Program
from alrflow.models.python.calling import Caller, parameters
from alrflow.models.python.in_driver import InDriver
from alrflow.models.python.isolated import Isolated
from alrflow.models.python.messages import Setup
from alrflow.models.python.user_code import UserCode
from alrflow.models.ranges import Bounded, ranges_of
from alrflow.models.recipe import SEED, Recipe, digest


class Function(Program):
    """A model that is a Python function, called with the inputs as keyword arguments.

    It returns the output g, or a dict of named outputs. Each is a number or an array.
    """

    python: Any
    """The function, or "file.py:name"."""
    vectorized: bool = False
    """Call it with one array an input; it returns arrays. Its bulk samples are not stored."""
    outputs: dict[str, Bounded] = {}  # noqa: RUF012
    """The `range`, `unit` and `description` of any of its outputs, as in
    {"drift": {"range": [0, 1]}}."""
    keep: Literal["all", "failed", "none"] = "failed"
    """Of which runs to keep the files that they wrote."""

    def __init__(self, python: Callable[..., object] | str | None = None, **options: Any) -> None:
        options["python"] = python
        super().__init__(**options)

    @cached_property
    def _code(self) -> UserCode:
        with within("python"):
            return UserCode(self.python, self.root)

    @cached_property
    def _copied(self) -> dict[str, bytes]:
        return read_copied(self.root, self.copy_)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self._code, self._copied
        return self

    def _recipe(self) -> "FunctionRecipe":
        marks = Marks(self.retry_on, self.failure_on)
        return FunctionRecipe(
            self,
            self._code,
            self._copied,
            ranges=ranges_of(self.outputs),
            marks=marks,
            timeout=self.timeout,
            threads=self.threads,
            keep=self.keep,
            vectorized=self.vectorized and not marks,  # a log speaks of one run
            users_code=True,
            takes_integers=True,
        )


@dataclass(frozen=True)
class FunctionRecipe(Recipe):
    options: Function
    code: UserCode
    copied: dict[str, bytes]

    def output_names(self) -> None:
        return None

    def inputs_used(self, names: Collection[str]) -> set[str]:
        accepted = parameters(self.code.function)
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

    def takes_a_seed(self) -> bool:
        accepted = parameters(self.code.function, others_too=True) or ()
        return any(each.name == SEED and each.default is each.empty for each in accepted)

    def fingerprint(self) -> dict[str, str]:
        data_files = {name: digest(data) for name, data in self.copied.items()}
        return data_files | self.code.fingerprint()

    def description(self) -> Description:
        copies = [of_bytes(name, "copied", data) for name, data in self.copied.items()]
        return {
            "function": self.code.name,
            "as_object": not self.code.spec,
            "files": [*self.code.described_files("Python code"), *copies],
        }

    def simulator(self, in_process: bool) -> InDriver | Isolated:
        options = self.options
        # Only a process of its own can be timed out, or have its files kept.
        needs_a_child = self.timeout is not None or "keep" in options.model_fields_set
        if in_process and not needs_a_child:
            return InDriver(Caller(self.code.function, options.vectorized, self.marks))
        here = options.root.absolute() == Path.cwd()
        setup = Setup(
            code=self.code.pack(self.copied),
            cwd=os.getcwd(),
            vectorized=options.vectorized,
            marks=self.marks,
            keep=self.keep,
            copied=tuple(name for name in self.copied if here or not os.path.exists(name)),
        )
        return Isolated(setup, self.timeout, self.threads or 1)
