"""Forecasts made before each run. Their errors, unlike a fit's, cannot flatter the surrogate."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from alrflow.base.arrays import Array
from alrflow.learning.beliefs import LEAST_STD, Belief, Field

_RECENT = 8
_WORST_ERROR = 6.0
_SURPRISE = 2.5


def make(beliefs: Mapping[int, Belief], fields: list[Field], u: Array) -> list[dict[str, Any]]:
    """For each point and each limit state that decides there: g at μ - σ, μ and μ + σ."""
    forecasts: list[dict[str, Any]] = [{} for _ in u]
    if not len(u):
        return forecasts
    deciding = np.array([field.moments(u)[2] for field in fields])
    for column, belief in beliefs.items():
        if not belief.signs_only:
            mean, std = replace(belief, inflation=1.0, floor=0.0).moments(u)
            latent = mean[:, None] + np.outer(np.hypot(std, belief.noise), [-1, 0, 1])
            for row in np.flatnonzero((deciding == column).any(axis=0)):
                forecasts[row][str(column)] = belief.warp.invert(latent[row]).tolist()
    return forecasts


def review(
    asked: list[dict[str, Any]], g: Mapping[int, Array]
) -> tuple[dict[int, list[float]], list[int]]:
    """The standardised errors by column; and the probes that have brought no surprise."""
    errors: dict[int, list[float]] = {}
    probes = []
    for each in asked:
        id, surprise = each["id"], False
        for column, forecast in (each["forecast"] or {}).items() if id in g else ():
            value = g[id][int(column)]
            if None in forecast or math.isnan(value):
                continue
            low, middle, high = forecast
            spread = high - middle if value > middle else middle - low
            error = (value - middle) / spread if spread > 0 else 0.0
            if each["kind"] == "learning":
                errors.setdefault(int(column), []).append(error)
            surprise |= error < -_SURPRISE and value < middle - abs(middle) / 4
        if each["kind"] == "probe" and not surprise:
            probes.append(id)
    return errors, probes


def calibrated(belief: Belief, errors: list[float]) -> Belief:
    """The belief, as unsure as its latest errors say, and never surer than it was."""
    recent = np.abs(errors[-_RECENT:])
    if belief.signs_only:
        return belief
    if not belief.has_std:  # its errors were measured in units of the least standard deviation
        seen = LEAST_STD * math.sqrt(np.mean(recent**2)) if len(recent) >= 3 else 0.3
        return replace(belief, floor=min(seen, 0.3))
    recent = np.minimum(recent, _WORST_ERROR)
    steadied = math.sqrt((2 + recent @ recent) / (2 + len(recent)))
    return replace(belief, inflation=max(steadied, belief.inflation))
