"""Which words of a command name the user's files, and which of those are scripts.

A script comes along to each run unasked. Another file does not, since it could be a result that is
left from a trial.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from alrflow.models.copies import resolve

SUFFIXES = {".py", ".sh", ".pl", ".m", ".jl", ".r", ".tcl", ".bat", ".cmd", ".ps1"}
_MORE_SUFFIXES = {".awk", ".bash", ".gp", ".js", ".lua", ".rb", ".sed"}
_TAKES_A_SCRIPT = re.compile(
    r"-f|--(file|script)|(ba|da|k|z|c|tc)?sh|(python|perl|ruby|lua|tclsh)\d*|node|julia|Rscript"
    r"|gnuplot|octave|OpenSees"
)


class Mention(NamedTuple):
    path: Path
    is_script: bool


def evident(
    command: Sequence[str], root: Path, templates: Collection[str], links: Collection[str]
) -> dict[str, Path]:
    """The words that name a script by its suffix, or the program by its path, wherever it lies."""
    found = {}
    for position, word in enumerate(command):
        runnable = Path(word).suffix.lower() in SUFFIXES or (position == 0 and "/" in word)
        provided = word in templates or Path(word).name in links
        if runnable and not provided and os.path.isfile(path := resolve(root, word)):
            found[word] = path
    return found


def mentioned(command: Sequence[str], root: Path, taken: Collection[str]) -> dict[str, Mention]:
    """The further files under `root` that the arguments name, also as in --file=name.

    Such a file is a script by a rarer suffix, by the word before it, or by its first line.
    """
    found = {}
    for before, word in itertools.pairwise(command):
        flag, _, value = word.rpartition("=")
        name = Path(value).as_posix()
        path, parts = resolve(root, name), Path(name).parts
        inside = not os.path.isabs(name) and ".." not in parts
        if inside and os.path.isfile(path) and name not in taken and parts[0] not in taken:
            introduced = _TAKES_A_SCRIPT.fullmatch(Path(flag or before).stem)
            script = path.suffix.lower() in _MORE_SUFFIXES or introduced or _has_shebang(path)
            found[name] = Mention(path, bool(script))
    return found


def _has_shebang(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(2) == b"#!"
    return False
