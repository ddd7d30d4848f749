"""A private image of the working folder, in which a Python model reads and writes.

Files are copied, so that the model may overwrite them, also from C or Fortran. What is too large
for that is linked, and is copied at the moment that Python opens it for writing. Other writes
through a link can only be noticed afterwards. After each run the image is put back as it was.
"""

import contextlib
import os
import re
import shutil
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from alrflow.base import limits
from alrflow.models.python.files import reach

# What is copied, and not linked. More is safer from writes that Python does not see, and makes each
# child process slower to start.
_NAMED_ENTRIES = 5000  # of what the model's code names
_NEAR_ENTRIES, _NEAR_BYTES = 2000, 20e6  # of files in the working folder, or in a named one
_OTHER_ENTRIES, _OTHER_BYTES = 300, 5e6
_PARTS_OF_THE_DISK = 100  # named files may take one of so many parts of the free space

_SCRIPT_BYTES = 200_000  # a larger file is taken for data
_UNTOUCHED = 10**18  # the time in nanoseconds that each folder is given, so that any change shows


@dataclass
class _Budget:
    entries: int
    size: float

    def take(self, entries: int, size: int) -> bool:
        if fits := entries <= self.entries and size <= self.size:
            self.entries, self.size = self.entries - entries, self.size - size
        return fits


def stamp(path: Path) -> tuple[int, int, int] | None:
    with contextlib.suppress(OSError):
        found = path.lstat()
        return found.st_ino, found.st_size, found.st_mtime_ns
    return None


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _names_in_scripts(folder: Path, named: Collection[str]) -> set[str]:
    """The parts of the paths in small files that the code names, such as a shell or Tcl script."""
    words: set[str] = set()
    for name in named:
        with contextlib.suppress(OSError, ValueError):
            if (path := folder / name).is_file() and 0 < path.stat().st_size <= _SCRIPT_BYTES:
                found = re.findall(r"[\w./-]+", path.read_text("utf-8", "replace"))
                paths = (each for each in found if "." in each or "/" in each)
                words.update(part for each in paths for part in each.split("/"))
    return words - {""}


class Workspace:
    def __init__(
        self, origin: Path, tree: Path, named: Collection[str], written: Collection[Path] = ()
    ) -> None:
        """`named` holds the file names that the model's code mentions. They are copied first.

        What the model is known to have `written` is copied at any cost.
        """
        self.tree = tree
        self.folder = tree.joinpath(*origin.parts[1:])  # at the same depth, for paths with ..
        self._named = {*named, *_names_in_scripts(origin, named)}
        self._written = {each for path in written for each in (path, *path.parents)}
        self._endings = tuple(each for each in named if re.fullmatch(r"[\w-]*\.\w+", each))
        self._entries: dict[Path, set[str]] = {}  # of each folder
        self._copies: dict[Path, tuple[Path, object]] = {}  # the source, and the copy's stamp
        self._links: dict[Path, Path] = {}
        self._lasting: set[Path] = set()
        self.folder.mkdir(parents=True)
        self._sees_following = reach.shows_following(tree)
        self._watched: set[Path] = set()  # links
        ample = min(limits.COPIED_BYTES, shutil.disk_usage(tree).free / _PARTS_OF_THE_DISK)
        self._for_named = _Budget(_NAMED_ENTRIES, ample)
        self._for_near = _Budget(_NEAR_ENTRIES, min(ample, _NEAR_BYTES))
        self._for_rest = _Budget(_OTHER_ENTRIES, _OTHER_BYTES)
        self._mirror(origin, self.folder)
        for above, image in zip(origin.parents, self.folder.parents, strict=False):
            with contextlib.suppress(OSError):
                self._mirror(above, image, only_named=True)
        self._settle(self._entries)

    def _mirror(self, origin: Path, image: Path, *, only_named: bool = False) -> None:
        todo = deque([(origin, image)])
        while todo:
            source, folder = todo.popleft()
            present = self._entries.setdefault(folder, set(os.listdir(folder)))
            names = sorted(os.listdir(source)) if source.is_dir() else []
            for name in (name for name in names if name not in present):
                each, target = source / name, folder / name
                named = name in self._named or name.endswith(self._endings)
                named &= not only_named or (".." in self._named and name in self._named)
                idle = not named and (
                    (only_named and folder == image)
                    or reach.is_housekeeping(each)
                    or (name.startswith(".") and os.path.isdir(each))
                )
                present.add(name)
                near = folder == self.folder or folder.name in self._named
                near &= not os.path.isdir(each)
                budget = self._for_named if named else self._for_near if near else self._for_rest
                if each not in self._written and (idle or not self._affords(each, budget)):
                    with contextlib.suppress(OSError) if idle else contextlib.nullcontext():
                        reach.link(each, target)
                        self._links[target] = each
                        # Other folders beside the user's may be anything, and busy.
                        if not idle or (self._sees_following and os.path.isfile(each)):
                            self._watched.add(target)
                elif each.is_dir():
                    target.mkdir()
                    todo.append((each, target))
                else:
                    self._copy(each, target)

    @staticmethod
    def _affords(path: Path, budget: _Budget) -> bool:
        with contextlib.suppress(OSError):
            if path.is_dir():
                return budget.take(1 + len(os.listdir(path)), 0)
            return (
                path.is_file() and os.access(path, os.R_OK) and budget.take(1, path.stat().st_size)
            )
        return False

    def add(self, source: Path, name: str) -> None:
        """Make a file part of what each run starts with, in place of any of that name."""
        folder = self.folder
        for part in Path(name).parent.parts:
            self._entries[folder].add(part)
            if (folder := folder / part) not in self._entries:
                _remove(folder)
                folder.mkdir()
                self._mirror(self._links.pop(folder, folder), folder)
        self._entries[folder].add(Path(name).name)
        self._links.pop(self.folder / name, None)
        self._copy(source, self.folder / name)

    def _copy(self, source: Path, target: Path) -> None:
        _remove(target)
        with contextlib.suppress(FileNotFoundError):  # the user may delete files at any time
            shutil.copy2(source, target)
        self._copies[target] = source, stamp(target)

    def _settle(self, folders: Collection[Path]) -> None:
        for folder in folders:
            os.utime(folder, ns=(_UNTOUCHED, _UNTOUCHED))

    def is_as_copied(self, path: Path) -> bool | None:
        """None for a path that is no copy."""
        return stamp(path) == self._copies[path][1] if path in self._copies else None

    def detach(self, path: Path, *, whole: bool = True, contents: bool = True) -> None:
        """Replace the links on the way to a path, so that a change there stays in the image.

        Unless `whole`, the path itself is left: it is only to be removed, renamed or made.
        """
        steps = [*reversed(path.parents), path][len(self.tree.parts) : None if whole else -1]
        for step in steps if path.is_relative_to(self.tree) else ():
            # Links that the model has made itself mean what they say.
            if not step.is_symlink() or not {step, *step.parents} & self._links.keys():
                continue
            source = Path(os.readlink(step))
            step.unlink()
            if source.is_dir():
                step.mkdir()
                for name in os.listdir(source):
                    os.symlink(source / name, step / name)
            elif not source.is_file():  # such as a pipe
                os.symlink(source, step)
            elif contents:
                shutil.copy2(source, step)

    def _touched_folders(self) -> list[Path]:
        return [each for each in self._entries if (stamp(each) or (0, 0, 0))[2] != _UNTOUCHED]

    def changes(self) -> set[Path]:
        """The files and folders that have been made, altered or removed."""
        found = {path for path, (_, was) in self._copies.items() if stamp(path) != was}
        for folder in self._touched_folders():
            now = set(os.listdir(folder)) if folder.is_dir() else set()
            found.update(folder / name for name in now ^ self._entries[folder])
            links = (folder / name for name in now if folder / name in self._links)
            found.update(path for path in links if not path.is_symlink())
        return found - self._lasting

    def reached(self, since: float, first_run: bool) -> frozenset[Path]:
        """The user's files and folders that have changed behind links which were followed.

        Where the file system does not show that, only the first run is suspected: later changes are
        more likely the user's own.
        """
        links = self._watched & self._links.keys()
        if self._sees_following:
            links = set(filter(reach.was_followed, links))
        elif not first_run:
            return frozenset()
        return frozenset(p for each in links for p in reach.changed_since(self._links[each], since))

    def leave(self, paths: Collection[Path]) -> None:
        """Let these stay as they are from one run to the next."""
        self._lasting.update(paths)

    def adopt(self, path: Path, pristine: Path, in_use: Collection[Path]) -> None:
        """Make what is at a path now part of what each run starts with."""
        self._links.pop(path, None)
        if path in in_use or path.is_symlink() or not path.exists():
            self._lasting.add(path)
            return
        self._entries[path.parent].add(path.name)
        if path.is_dir():
            self._entries[path] = set()
            for each in path.iterdir():
                self.adopt(each, pristine, in_use)
        else:
            pristine.mkdir(exist_ok=True)
            source = Path(shutil.copyfile(path, pristine / f"{len(os.listdir(pristine))}.made"))
            os.utime(source, (0, 0))  # older than any run
            self._copy(source, path)

    def release(self, paths: Collection[Path]) -> None:
        """Undo `leave`."""
        self._lasting.difference_update(paths)
        for path in paths:
            os.utime(path.parent)

    def restore(self, changes: Collection[Path]) -> None:
        for path in sorted(changes):
            if path not in self._entries:
                _remove(path)
        for folder in (touched := sorted(self._touched_folders())):
            folder.mkdir(parents=True, exist_ok=True)
        for path in sorted(changes):
            if path in self._copies:
                self._copy(self._copies[path][0], path)
            elif path in self._links:
                os.symlink(self._links[path], path)
        self._settle({*touched, *self._touched_folders()})
