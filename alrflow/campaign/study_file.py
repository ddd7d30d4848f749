"""The study file that an analysis was made from, so that a later change of it is noticed."""

import contextlib
import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from alrflow.base import limits
from alrflow.base.text import read_bytes
from alrflow.campaign.state import State
from alrflow.campaign.store import Store
from alrflow.errors import InputError


class StudyFile(NamedTuple):
    path: Path
    sha256: str


def note(store: Store, study: StudyFile | None) -> None:
    """After the analysis itself. The path starts at the folder, so that both can move together."""
    if study and store.folder:
        path = str(study.path.absolute())
        with contextlib.suppress(ValueError):  # on another drive
            path = os.path.relpath(study.path.resolve(), store.folder.resolve())
        if (record := {"type": "study", "path": path, "sha256": study.sha256}) != store.state.study:
            store.write(record)


def warning(state: State) -> str | None:
    """If that file is still there, and is no longer the same."""
    if not (state.study and state.folder):
        return None
    path = state.folder.resolve() / state.study["path"]
    try:
        now = hashlib.sha256(read_bytes(path, limits.STUDY_BYTES)).hexdigest()
    except InputError:
        return None
    changed = (
        f"{path.name} has been changed since this analysis, which is of the study as it was. "
        "`alrflow run` or `alrflow ask` brings it up to date."
    )
    return changed if now != state.study["sha256"] else None
