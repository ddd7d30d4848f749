"""A limit on the wall time of an analysis, and what an estimate says if that has cut it short."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

from alrflow.base.options import Duration, Options
from alrflow.result import Estimate

_UNITS = {"d": 86400, "h": 3600, "m": 60}


class OutOfTime(Exception):
    """The limit is reached. All that had ended is stored, and the rest has been stopped."""


class _Given(Options):
    max_time: Duration | None


@dataclass(frozen=True)
class TimeLimit:
    seconds: float | None = None
    began: float = field(default_factory=time.monotonic)

    def set_to(self, max_time: Any) -> "TimeLimit":
        """From the same start, with a duration as users write it."""
        return replace(self, seconds=_Given(max_time=max_time).max_time)

    @property
    def used(self) -> float:
        return time.monotonic() - self.began

    @property
    def reached(self) -> bool:
        return self.seconds is not None and self.used >= self.seconds

    def __str__(self) -> str:
        rest, text = self.seconds or 0.0, ""
        for unit, length in _UNITS.items():
            whole, rest = divmod(rest, length)
            text += f"{whole:.0f}{unit}" if whole else ""
        return text + (f"{rest:g}s" if rest else "")


def no_estimate(name: str) -> Estimate:
    note = "Too few runs have ended for any estimate."
    return Estimate(name=name, pf=math.nan, pf_interval=(0.0, 1.0), warnings=(note,))


def cut_short(estimate: Estimate, limit: TimeLimit, *, kept: bool, bulk: bool = False) -> Estimate:
    """Not converged, with why and what to do. Runs are `kept` if the campaign has a folder."""
    if bulk:
        remedy = (
            "The samples of a vectorised model are not stored, so the same command starts over: "
            "allow more time."
        )
    elif kept:
        remedy = "Every finished run is kept, and the same command resumes the analysis."
    else:
        remedy = "With a `directory`, the runs would be kept and the same call would resume."
    reason = f"Not converged: the time limit of {limit} was reached."
    if any(each.startswith(reason) for each in estimate.warnings):
        return estimate
    warnings = (f"{reason} {remedy}", *estimate.warnings)
    return replace(estimate, status="not_converged", warnings=warnings)
