"""What one attempt at a run gave, and the one place where outputs are checked."""

import math
import os
import reprlib
import time
import traceback
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from alrflow.base import limits, system
from alrflow.base.vector import Value, Values, Vector, lengths_of

if TYPE_CHECKING:
    from alrflow.base.arrays import Array

Point = dict[str, float]
# Of a run without a result: `retry_on`; `failure_on`; and three faults of the machine.
Cause = Literal["passing", "collapse", "disk", "machine", "memory"]
_KILLS = 5  # a run that is killed this often is probably out of memory


class RunFailed(Exception):
    """The run gave no usable outputs."""


class NotNumbers(RunFailed):
    """An output is of another type."""


class Misshapen(RunFailed):
    """An array is empty or too long."""


class Gap(RunFailed):
    """A value in an array is not finite."""


def check_size(values: int, holder: str = "the run") -> None:
    """Of all arrays of one run, or of a part of them."""
    if values > limits.ARRAY_VALUES:
        raise Misshapen(
            f"{holder} has more than {limits.ARRAY_VALUES:,} values, which is the limit; give "
            "only the region or the steps that can fail"
        )


def is_too_large(error: str | None) -> bool:
    """Whether a size was refused. It goes by the words, which last through any reader."""
    return bool(error and "which is the limit" in error and f"{limits.ARRAY_VALUES:,}" in error)


class FileUse(NamedTuple):
    """The files that a Python run opened, where that bears on other runs."""

    shared: tuple[str, ...]  # outside its workspace, and written while it ran
    found: tuple[str, ...]  # copies of the user's files, read as they were
    rewritten: tuple[str, ...]  # such copies, read only after the run had overwritten them


class Banner(NamedTuple):
    """Which solver made a run, as far as that is known."""

    program: str | None  # its path on the worker
    version: str | None = None  # the words that give it, without any date or time beside them
    line: str | None = None  # that has those words
    log: str | None = None  # that has the line


@dataclass(frozen=True, slots=True)
class Outcome:
    outputs: Values | None = None  # from a `BulkSimulator`, an array each
    error: str | None = None
    log: str = ""
    started: float | None = None
    ended: float | None = None
    killed: bool = False  # ended from outside, which is not the solver's fault
    files: dict[str, bytes] = field(default_factory=dict)  # from a folder the driver cannot see
    cause: Cause | None = None
    linked: dict[str, str] | None = None  # the digests of the linked files that it saw
    use: FileUse | None = None
    lasting: frozenset[str] = frozenset()  # files that it has set up for later runs of its process
    reached: str | None = None  # a file of the user's that an attempt changed through a link
    banner: Banner | None = field(default=None, compare=False)  # unless it was read again


class Whole(float):
    """An input that is a real, but that a function may want to count with."""


class Arguments(dict[str, Any]):
    """What a model gets of a point, where that is not just what the run stores."""

    stamp: str  # of what it stores


def stamp(point: Point) -> str:
    """Ties a receipt to its inputs: a journal from a backup may use a run's number again."""
    if isinstance(point, Arguments):
        return point.stamp
    values = sorted((name, float(value)) for name, value in point.items())
    return f"{zlib.crc32(repr(values).encode()):08x}"


def named(returned: object) -> dict[str, Any]:
    if isinstance(returned, bool) or getattr(returned, "dtype", None) == "bool":
        raise NotNumbers(
            "it is true or false: return a number, the margin, which fails at 0 or less"
        )
    return (
        {str(k): v for k, v in returned.items()}
        if isinstance(returned, Mapping)
        else {"g": returned}
    )


def as_outputs(returned: object) -> Values:
    """Finite named outputs from what a model returned."""
    outputs = {name: as_value(name, value) for name, value in named(returned).items()}
    if not outputs:
        raise RunFailed("there are no outputs")
    if Vector in map(type, outputs.values()):
        check_size(sum(lengths_of(outputs).values()))
    return outputs


def as_value(name: str, value: Any) -> Value:
    """An array of any shape is flattened, and one of a single value is that number."""
    if isinstance(value, Vector):
        return value
    try:
        if isinstance(value, str | bytes | Mapping):
            raise TypeError
        number = _as_array(name, value) if hasattr(value, "__len__") else value
        if isinstance(number, Vector):
            return number
        number = float(number.item() if hasattr(number, "item") else number)
    except (TypeError, ValueError, OverflowError):
        raise NotNumbers(
            f"output {name!r} is {reprlib.repr(value)}: return a number, or an array of numbers "
            "with rows of one length; for several outputs, one flat dict of those"
        ) from None
    if not math.isfinite(number):
        raise RunFailed(f"output {name!r} is {number}")
    return number


def _as_array(name: str, value: Any) -> Value:
    import numpy as np

    values = np.asarray(value)
    if values.dtype.kind not in ("biufO" if values.size == 1 else "iuf"):
        raise TypeError
    check_size(values.size)
    values = as_floats(value if isinstance(value, np.ndarray) else values).ravel()
    if not values.size:
        raise Misshapen(f"output {name!r} is empty")
    if values.size == 1:
        return values.item()
    vector = Vector.of(values)
    if not (math.isfinite(vector.low) and math.isfinite(vector.high)):
        bad = np.flatnonzero(~np.isfinite(values))
        more = f", and not finite at {len(bad) - 1:,} more" if len(bad) > 1 else ""
        raise Gap(
            f"output {name!r} is {values[bad[0]]} at value {bad[0] + 1:,} of {values.size:,}{more}"
        )
    return vector


def as_floats(value: Any) -> "Array":
    """What is masked becomes NaN."""
    import numpy as np

    masked = isinstance(value, np.ndarray) and hasattr(value, "filled")
    return np.asarray(value.astype(float).filled(np.nan) if masked else value, dtype=float)


def attempt(
    call: Callable[[], object],
    check: Callable[[object], Values] = as_outputs,
    said: Callable[[BaseException], None] = lambda failure: None,
) -> Outcome:
    """Call a model in this process; whatever it raises is told to `said`, and becomes the error."""
    started, outputs, error, log = time.time(), None, None, ""
    cause: Cause | None = None
    try:
        outputs = check(call())
    except RunFailed as failure:
        error = str(failure)
    except (Exception, SystemExit) as failure:
        error = f"{type(failure).__name__}: {failure}"
        error = error if len(error) <= 500 else f"{error[:300]} ... {error[-200:]}"
        cause = _cause_of(failure)
        said(failure)
        frames = traceback.extract_tb(failure.__traceback__)[-3:]
        own = os.path.dirname(__file__) + os.sep  # frames in models/ say nothing of the model
        log = "\n".join(
            f"{f.filename}, line {f.lineno}, in {f.name}: {f.line}".removesuffix(": ")
            for f in frames
            if not f.filename.startswith(own)
        )
    return Outcome(outputs, error, log, started, time.time(), cause=cause)


def _cause_of(failure: BaseException) -> Cause | None:
    """A model may start a solver itself, and pass on how that ended."""
    for each in (failure, failure.__cause__, failure.__context__):
        if isinstance(status := getattr(each, "returncode", None), int):
            killed = system.ended_from_outside(status)
            return "machine" if status in system.NOT_STARTED else "memory" if killed else None
    return None


def settled(attempts: Sequence[Outcome]) -> Outcome | None:
    """The outcome of a run, or None while it has only been killed from outside."""
    if attempts and not attempts[-1].killed:
        return attempts[-1]
    if sum(each.killed for each in attempts) < _KILLS:
        return None
    return replace(attempts[-1], error=f"{attempts[-1].error}, {_KILLS} times", cause="memory")
