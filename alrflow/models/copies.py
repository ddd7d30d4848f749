"""The user's files that travel with a model, as names with their contents."""

import os
from collections.abc import Iterator
from pathlib import Path

from alrflow.base import limits
from alrflow.base.text import read_bytes
from alrflow.errors import InputError, within


def resolve(root: Path, name: str) -> Path:
    """A path as a study gives it: relative to the study, perhaps with Windows separators."""
    if "\0" in name:
        raise InputError(f"{name!r} is no file name.")
    return (root / name.replace("\\", "/")).absolute()


def gather(root: Path, names: tuple[str, ...]) -> dict[str, Path]:
    """Files and whole folders, by the name that each gets in a run folder."""
    files = {}
    for name in names:
        source = resolve(root, name)
        inside = source.is_relative_to(root) and ".." not in source.parts[len(root.parts) :]
        target = source.relative_to(root) if inside else Path(source.name)
        for file in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if not file.is_dir() and "__pycache__" not in file.parts:
                files[(target / file.relative_to(source)).as_posix()] = file
    return files


def read_all(files: dict[str, Path]) -> dict[str, bytes]:
    contents, room = {}, limits.COPIED_BYTES
    for name, path in files.items():
        contents[name] = read_bytes(path, room)
        room -= len(contents[name])
    return contents


def read_copied(root: Path, names: tuple[str, ...]) -> dict[str, bytes]:
    """What a model lists under `copy`."""
    with within("copy"):
        return read_all(gather(root.absolute(), names))


def write_all(folder: Path, files: dict[str, bytes]) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def files_under(path: Path) -> Iterator[Path]:
    """The real files at or below a path. Links are not followed."""
    below = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    if not path.is_symlink():
        yield from (each for each in (path, *below) if each.is_file() and not each.is_symlink())
