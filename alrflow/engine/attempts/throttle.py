"""Fewer runs at once while trouble such as a lack of licences lasts."""

import logging
import math
import time

from alrflow.base.names import count
from alrflow.errors import AlrflowError

log = logging.getLogger("alrflow")
# Seconds. Short pauses take a free licence sooner, and spend more attempts on asking for one.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0
_PATIENCE = 24 * 3600  # of pauses in which no run at all could be made
_REMINDER = 600.0  # between two notes that runs have to wait


def pause(before: int) -> float:
    """The seconds to wait, after so many waits that did not help."""
    return min(_FIRST_PAUSE * 2 ** min(before, 20), _LONGEST_PAUSE)


class Throttle:
    """A refusal holds the runs at once to those under way. Each pause without one doubles that."""

    def __init__(self) -> None:
        self._limit, self._waves, self._waited = math.inf, 0, 0.0
        self._refused = self._raised = self._said = -math.inf

    def limit(self, slots: int) -> float:
        now = time.monotonic()
        if now > max(self._refused, self._raised) + pause(self._waves - 1):
            if self._limit < slots:
                self._limit, self._raised = max(1, 2 * self._limit), now
            elif now > self._refused + 2 * _LONGEST_PAUSE:
                self._limit, self._waves = math.inf, 0
        return self._limit

    def refuse(self, error: str | None, started: float, under_way: int) -> None:
        now = time.monotonic()
        if started > self._refused:  # runs that started together are refused together
            self._waited += 0 if under_way else pause(self._waves)
            self._waves += 1
        self._limit, self._refused = under_way, now
        if self._waited > _PATIENCE:
            raise AlrflowError(
                f"For a day, every run has met a text of retry_on: {error}. Mend the cause, "
                "and run the same command again."
            )
        if now > self._said + _REMINDER:
            self._said = now
            meanwhile = f"{count(under_way, 'run')} can go on" if under_way else "none can start"
            log.info("Runs have to wait, and %s for now: %s", meanwhile, error)

    def admit(self) -> None:
        """A run has been made. If none could be before, the pauses start afresh."""
        if self._waited and self._raised > self._refused:
            self._waves, self._waited = 1, 0.0
