"""A model as plain data for the journal, so that a report can say what made the runs.

Unlike a fingerprint it is for people, and never decides whether a model has changed.
"""

import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from alrflow.models.processes import linked

Description = dict[str, Any]

HIDDEN = "(hidden)"
_LEAST_SECRET = 6  # characters. A shorter value, such as a count of threads, is in any text
_SETS_A_VARIABLE = ("-e", "-x", "--env", "--setenv", "--export")
_SETS_THE_NEXT_WORD = ("-env", "-genv")  # as in mpiexec -genv NAME value
_ASSIGNMENT = re.compile(r"(\w+=).+", re.DOTALL)


def of_bytes(name: str, role: str, data: bytes) -> Description:
    return {"name": name, "role": role, "sha256": hashlib.sha256(data).hexdigest()}


def in_place(name: str, role: str, path: Path) -> Description:
    """Such a file may be huge, so it is not read again for this. A folder has no SHA-256."""
    digest = linked.version(path).digest
    role = f"{role} folder" if path.is_dir() else role
    return {"name": name, "role": role, "sha256": linked.checksum(digest), "digest": digest}


def without_values(text: str, env: Mapping[str, str]) -> str:
    """What a solver said, less any value of `env` that it has echoed."""
    for value in sorted(env.values(), key=len, reverse=True):
        text = text.replace(value, HIDDEN) if len(value) >= _LEAST_SECRET else text
    return text


def without_variables(words: Sequence[str]) -> list[str]:
    """A command, less the values that it gives to environment variables: they may be secret."""
    shown, under_env = list[str](), False
    for place, word in enumerate(words):
        flag, _, rest = word.partition("=")
        before = ["", "", *words[:place]]
        if before[-2] in _SETS_THE_NEXT_WORD:
            word = HIDDEN
        elif flag in _SETS_A_VARIABLE and "=" in rest:
            word = f"{flag}={rest.partition('=')[0]}={HIDDEN}"
        elif (under_env or before[-1] in _SETS_A_VARIABLE) and _ASSIGNMENT.fullmatch(word):
            word = f"{flag}={HIDDEN}"
        else:
            is_option = word.startswith("-") or before[-1] in ("-u", "-C")
            under_env = Path(word).name == "env" or (under_env and is_option)
        shown.append(word)
    return shown
