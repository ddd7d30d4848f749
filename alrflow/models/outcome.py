"""What one attempt at a run gave, and the one place where outputs are checked."""

import math
import reprlib
import time
import traceback
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Point = dict[str, float]
_KILLS = 5  # a run that is killed this often is probably out of memory


class RunFailed(Exception):
    """The run gave no usable outputs."""


@dataclass(frozen=True, slots=True)
class Outcome:
    outputs: Point | None = None
    error: str | None = None
    log: str = ""
    started: float | None = None
    ended: float | None = None
    killed: bool = False  # ended from outside, which is not the solver's fault
    files: dict[str, bytes] = field(default_factory=dict)  # from a folder the driver cannot see


def stamp(point: Point) -> str:
    """Ties a receipt to its inputs: a journal from a backup may use a run's number again."""
    return f"{zlib.crc32(repr(sorted(point.items())).encode()):08x}"


def named(returned: Any) -> dict[str, Any]:
    if isinstance(returned, bool) or getattr(returned, "dtype", None) == "bool":
        raise RunFailed(
            "it is true or false: return a number, the margin, which fails at 0 or less"
        )
    return (
        {str(k): v for k, v in returned.items()}
        if isinstance(returned, Mapping)
        else {"g": returned}
    )


def as_outputs(returned: Any) -> Point:
    """Finite named outputs from what a model returned."""
    outputs = {}
    for name, value in named(returned).items():
        try:
            number = value.item() if hasattr(value, "item") else value
            if isinstance(number, str | bytes):
                raise TypeError
            outputs[name] = float(number)
        except (TypeError, ValueError, OverflowError):
            raise RunFailed(
                f"output {name!r} is {reprlib.repr(value)}: return a number, or a dict of numbers"
            ) from None
        if not math.isfinite(outputs[name]):
            raise RunFailed(f"output {name!r} is {outputs[name]}")
    if not outputs:
        raise RunFailed("there are no outputs")
    return outputs


def attempt(call: Callable[[], Any], check: Callable[[Any], Any] = as_outputs) -> Outcome:
    """Call a model in this process; whatever it raises becomes a failed outcome."""
    started, outputs, error, log = time.time(), None, None, ""
    try:
        outputs = check(call())
    except RunFailed as failure:
        error = str(failure)
    except (Exception, SystemExit) as failure:
        error = f"{type(failure).__name__}: {failure}"[:500]
        frames = traceback.extract_tb(failure.__traceback__)[-3:]
        own = __file__.removesuffix("outcome.py")
        log = "\n".join(
            f"{f.filename}, line {f.lineno}, in {f.name}: {f.line}".removesuffix(": ")
            for f in frames
            if not f.filename.startswith(own)
        )
    return Outcome(outputs, error, log, started, time.time())


def settled(attempts: Sequence[Outcome], retries: int) -> Outcome | None:
    """The outcome of a run, or None while it deserves another attempt."""
    if not attempts:
        return None
    kills = sum(each.killed for each in attempts)
    if attempts[-1].error is None or len(attempts) - kills > retries or kills >= _KILLS:
        return attempts[-1]
    return None
