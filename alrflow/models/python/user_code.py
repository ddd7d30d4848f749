"""A function as the user gave it, to be fingerprinted and packed for another process."""

import contextlib
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path

import cloudpickle

from alrflow.errors import InputError
from alrflow.models.copies import read_all
from alrflow.models.description import Description, of_bytes
from alrflow.models.python import identity, sources
from alrflow.models.recipe import digest


class UserCode:
    """A callable, or "file.py:name"."""

    def __init__(self, given: object, root: Path) -> None:
        self.spec = None if callable(given) else sources.split_spec(given, root)
        function = sources.load(*self.spec) if self.spec else given
        if not callable(function):
            raise InputError(f"{given!r} is no function. Name one.")
        self.function: Callable[..., object] = function
        self._bare = getattr(function, "func", function)  # without a `partial` or its like
        inner = inspect.unwrap(self._bare)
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

    @property
    def name(self) -> str:
        """With its file, if it has one."""
        if self.spec:
            return f"{self.spec[0].name}:{self.spec[1]}"
        name = getattr(self._bare, "__qualname__", type(self._bare).__qualname__)
        return f"{self.file.name}:{name}" if self.file else name

    def described_files(self, role: str) -> list[Description]:
        """Of a callable only its own file, since a script may import a whole project."""
        own = {self.file.name: self.file} if self.file else {}
        with contextlib.suppress(InputError):  # a callable runs even if its file has gone
            contents = read_all(self._files() if self.spec else own)
            return [of_bytes(name, role, data) for name, data in contents.items()]
        return []

    def pack(self, extra: dict[str, bytes]) -> sources.Code:
        entry = (self.spec[0].name, self.spec[1]) if self.spec else self._pickled()
        files = extra | read_all(self._files())
        return sources.Code(str(self.folder), files, entry, tuple(map(os.path.abspath, sys.path)))

    def _pickled(self) -> bytes:
        # By value, because the module may have no name under which another process finds it.
        module = inspect.getmodule(self._bare)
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
