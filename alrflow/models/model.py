"""What all models share."""

import hashlib
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Literal, Protocol

from alrflow.base.options import Options, Whole
from alrflow.models.causes import Marks
from alrflow.models.outcome import Outcome, Point
from alrflow.models.ranges import Ranges

if TYPE_CHECKING:
    from alrflow.models.processes.site import Site


class Simulator(Protocol):
    """A model with all that it needs, ready to be sent to a worker."""

    def run(self, points: Mapping[str, Point], site: "Site") -> list[Outcome]:
        """Run each point, keyed by its label, unless the site shows that it has been run."""


class Model(Options):
    on_error: Literal["skip", "failure", "stop"] = "skip"
    """What a run without a result means: nothing about the structure, that the structure has
    failed, or a reason to stop."""
    retries: Whole = 0
    """Further attempts at a run that gave no result, with growing pauses."""

    def _output_names(self) -> list[str] | None:
        """None if only a run can tell."""
        return None

    def _inputs_used(self, names: Collection[str]) -> set[str]:
        """The inputs that reach the model. Raises if it needs others."""
        raise NotImplementedError

    def _fingerprint(self) -> dict[str, str]:
        """A digest of each part whose change would make earlier runs wrong."""
        raise NotImplementedError

    def _simulator(self, in_process: bool) -> Simulator:
        raise NotImplementedError

    @property
    def _always_has_folder(self) -> bool:
        """Whether a run that works leaves a folder, whatever is to be kept."""
        return False

    @property
    def _marks(self) -> Marks:
        return Marks()

    @property
    def _ranges(self) -> Ranges:
        return {}

    @property
    def _vectorized(self) -> bool:
        """Whether the simulator also has `bulk`, for whole arrays that are not stored."""
        return False


def digest(*parts: Any) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(part if isinstance(part, bytes) else repr(part).encode())
        hasher.update(b"\0")
    return hasher.hexdigest()[:16]
