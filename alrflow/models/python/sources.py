"""A user's Python code: loading "file.py:name", and taking it to workers that lack its files."""

import ast
import contextlib
import os
import pickletools
import re
import sys
import types
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alrflow.base import limits
from alrflow.base.names import suggest
from alrflow.base.text import decode, read_bytes, wide_encoding
from alrflow.errors import InputError
from alrflow.models.copies import resolve, write_all

_SPEC = re.compile(r"(.+\.py):(\w+)")


def is_spec(text: object) -> bool:
    return isinstance(text, str) and ".py:" in text


def split_spec(spec: object, root: Path) -> tuple[Path, str]:
    if not isinstance(spec, str) or not (match := _SPEC.fullmatch(spec.strip())):
        raise InputError(f'must look like "model.py:function", not {spec!r}.')
    return resolve(root, match[1]), match[2]


def syntax(path: Path) -> ast.Module:
    data = read_bytes(path, limits.STUDY_BYTES)
    try:
        declared = re.search(rb"coding[:=]", data[:200]) and not wide_encoding(data)
        return ast.parse(data if declared else decode(data)[0], str(path))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}. Mend the code.") from None
    except ValueError as error:
        raise InputError(f"{path}, line 1: {error}. Mend the code.") from None


def load(path: Path, name: str) -> Any:
    """The object `name` of a file, whose folder becomes importable as it would for a script."""
    code = compile(syntax(path), str(path), "exec")
    module = types.ModuleType(f"_alrflow_user_{zlib.crc32(bytes(path)):x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    try:
        exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"importing {path} raised {type(error).__name__}: {error}. Mend the file, or install "
            "what it needs."
        ) from None
    if not callable(found := getattr(module, name, None)):
        if found is not None and not isinstance(found, str | int | float):
            return found
        known = [key for key, each in vars(module).items() if callable(each)]
        raise InputError(f"{path} defines no {name!r}. {suggest(name, known)}")
    return found


def local_imports(tree: ast.AST, folder: Path, package: Path | None = None) -> set[Path]:
    """The files under `folder` that code imports directly, inside functions too."""
    found = set()
    for node in ast.walk(tree):
        base, modules = folder, []
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            modules = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
            if node.level:
                base = [package or folder, *(package or folder).parents][node.level - 1]
        for module in modules:
            parts = module.split(".")
            for depth in range(1, len(parts) + 1):
                stem = base.joinpath(*parts[:depth])
                found |= {p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()}
    return {path for path in found if path.is_relative_to(folder)}


def with_imports(files: set[Path], folder: Path) -> list[Path]:
    """The files, and all under `folder` that they import in turn."""
    seen, todo = set(files), list(files)
    while todo:
        path = todo.pop()
        new = local_imports(syntax(path), folder, path.parent) - seen
        seen |= new
        todo += new
    return sorted(seen)


@dataclass(frozen=True)
class Code:
    """A function, and a snapshot of the files beside it that it needs."""

    folder: str
    files: dict[str, bytes]
    entry: tuple[str, str] | bytes  # a file and a name in it, or the pickled function
    path: tuple[str, ...]  # the driver's sys.path

    def names(self) -> set[str]:
        """The names of files and folders that the code may mean by its texts."""
        texts: list[object] = []
        if isinstance(self.entry, bytes):
            texts += [argument for _, argument, _ in pickletools.genops(self.entry)]
        for name, data in self.files.items():
            with contextlib.suppress(SyntaxError, ValueError):
                tree = ast.parse(decode(data)[0] if name.endswith(".py") else "")
                texts += [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
        whole = {text for text in texts if isinstance(text, str)}
        relative = (text for text in whole if not os.path.isabs(text))
        return whole | {part for text in relative for part in re.split(r"[/\\\s]", text)}

    def stamps(self) -> list[tuple[int, int] | None]:
        """What changes when one of the data files is edited in its own folder."""
        stamps: list[tuple[int, int] | None] = []
        for name in (name for name in self.files if not name.endswith(".py")):
            try:
                found = os.stat(os.path.join(self.folder, name))
                stamps.append((found.st_size, found.st_ctime_ns))
            except OSError:
                stamps.append(None)
        return stamps

    def restore(self, spare: Path) -> Callable[..., object]:
        """The function. It runs from `spare` if its own folder is absent or has been edited."""
        folder = Path(self.folder)
        try:
            intact = all((folder / name).read_bytes() == data for name, data in self.files.items())
        except OSError:
            intact = False
        if not intact:
            spare.mkdir()
            write_all(folder := spare, self.files)
        sys.path[:] = dict.fromkeys([str(folder), *sys.path, *self.path])
        if isinstance(self.entry, tuple):
            return load(folder / self.entry[0], self.entry[1])
        import cloudpickle

        return cloudpickle.loads(self.entry)
