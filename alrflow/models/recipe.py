"""What a model's options come to: what the other packages need to run it."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

from alrflow.base.arrays import Array
from alrflow.models.causes import Marks
from alrflow.models.description import Description
from alrflow.models.outcome import Outcome, Point
from alrflow.models.processes.site import Site
from alrflow.models.ranges import Ranges

SEED = "seed"  # the name by which a model asks for one, unless an input has it


class Simulator(Protocol):
    """A model with all that it needs, ready to be sent to a worker."""

    def run(self, points: Mapping[str, Point], site: Site) -> list[Outcome]:
        """Run each point, keyed by its label, unless the site shows that it has been run."""


@runtime_checkable
class BulkSimulator(Protocol):
    """The simulator of a vectorised model."""

    def bulk(self, columns: Mapping[str, Array], site: Site) -> Outcome:
        """Evaluate one array an input, and store nothing. The outcome's outputs are arrays."""


@dataclass(frozen=True)
class Launch:
    """How a run starts its MPI ranks."""

    program: str  # "mpirun", "mpiexec" or "srun"
    ranks: int | None  # if its arguments say


@dataclass(frozen=True, kw_only=True)
class Recipe(ABC):
    """How to run a model, and how to know it again. The defaults are those of a formula."""

    ranges: Ranges = field(default_factory=dict)
    marks: Marks = field(default_factory=Marks)
    timeout: float | None = None
    threads: int | None = None  # that a run may use; None if it is not worth a process
    launch: Launch | None = None
    keep: Literal["all", "failed", "none"] = "none"  # of which runs the files are kept
    vectorized: bool = False  # whether its simulator is a `BulkSimulator`
    users_code: bool = False  # such code can fail by chance, so a repeat may end otherwise
    external: bool = False  # a solver: each run has a process and a folder of its own
    takes_integers: bool = False  # whether it is to be told which constants were written as such

    @abstractmethod
    def output_names(self) -> list[str] | None:
        """None if only a run can tell."""

    @abstractmethod
    def inputs_used(self, names: Collection[str]) -> set[str]:
        """The inputs that reach the model. Raises if it needs others."""

    @abstractmethod
    def fingerprint(self) -> dict[str, str]:
        """A digest of each part whose change would make earlier runs wrong."""

    @abstractmethod
    def description(self) -> Description:
        """What it is, for the report. It holds no value of an environment variable."""

    @abstractmethod
    def simulator(self, in_process: bool) -> Simulator:
        """`in_process` says that it stays in the driver, and is not sent to workers."""

    def takes_a_seed(self) -> bool:
        """Whether it cannot run without something called SEED."""
        return False

    def check_runs_here(self) -> None:
        """Raise if it is plain, before any run, that this machine cannot make one."""
        return

    def programs(self) -> dict[str, str | None]:
        """Those that a machine must have to make a run, each with the PATH if the model sets it."""
        return {}

    def check_fields(self, names: Collection[str]) -> None:
        """Raise if it takes anything for an array but these inputs."""
        return

    def single_values(self) -> list[str]:
        """Outputs that are read as one value, though their files may hold many."""
        return []

    def files_left_behind(self) -> list[str]:
        """Files that the model names, and that its runs do not get."""
        return []


def digest(*parts: object) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(part if isinstance(part, bytes) else repr(part).encode())
        hasher.update(b"\0")
    return hasher.hexdigest()[:16]
