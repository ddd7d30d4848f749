"""What a worker and the child process of a Python model say to each other, pickled.

The child gets a `Setup`, and then any number of `Request`s. It answers the first, and each item of
the others, with an `Outcome`, or else with `Again`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from alrflow.models.causes import Marks
from alrflow.models.outcome import Outcome
from alrflow.models.python.calling import Caller
from alrflow.models.python.sources import Code

Item = TypeVar("Item")


@dataclass(frozen=True)
class Setup:
    code: Code
    cwd: str
    vectorized: bool = False
    marks: Marks = Marks()  # noqa: RUF009
    keep: str = "none"
    copied: tuple[str, ...] = ()  # those of the code's files that belong in the working folder
    written: frozenset[Path] = frozenset()  # the user's files that it has changed through links


@dataclass(frozen=True)
class Again:
    """This process cannot vouch for the run, and ends. A fresh one is to make it."""

    missing: frozenset[str] = frozenset()  # files of its first run that this run did not have
    reached: frozenset[Path] = frozenset()  # the user's files, which other runs may have shared


@dataclass(frozen=True)
class Request(Generic[Item]):
    call: Callable[[Caller, Item], Outcome]  # a method of `Caller`
    items: Mapping[str, Item]
    receipt: Path | None
    campaign: Path | None  # where files are kept, if it can be seen
    # The files that a model makes in its first run and needs in later ones. None until known.
    lasting: frozenset[str] | None
    doubt: Again | None  # that this process was started to settle
