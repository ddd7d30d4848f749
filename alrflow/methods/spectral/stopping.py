"""The record of a step of SSER, and the rule that reads the records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from alrflow.errors import InputError
from alrflow.estimators.history import Entry
from alrflow.estimators.intervals import Interval, total_interval
from alrflow.learning.lookup import ALIASES, look_up
from alrflow.learning.stop import rules
from alrflow.learning.stop.protocol import History, Rule
from alrflow.methods.spectral.leaves import Leaf
from alrflow.result import Z95, beta_of


@dataclass(frozen=True)
class Step(Entry):
    range: float  # the replicates' 95% range of β, over β
    # That range of Pf, under both of the names by which the rules of active learning ask for it.
    pf_bounds: Interval
    surrogate_interval: Interval


def summary(leaves: Sequence[Leaf], runs: int, confidence: float) -> Step:
    totals = np.sum([np.append(leaf.pf, leaf.replicates) for leaf in leaves], axis=0).clip(max=1)
    pf = float(totals[0])
    low, high = np.quantile(totals[1:], [0.025, 0.975]).tolist()
    bounds = low, high = min(low, pf), max(high, pf)
    if not pf:
        return Step(runs, 0.0, None, (0.0, 1.0), math.inf if high else 0.0, bounds, bounds)
    # The leaves are sampled and resampled independently, so their variances add up.
    sampling_cov = math.hypot(*(leaf.pf * leaf.cov for leaf in leaves)) / pf
    surrogate_cov = math.sqrt(sum(leaf.replicates.var() for leaf in leaves)) / pf
    width = 0.0 if low == high else (beta_of(low) - beta_of(high)) / max(abs(beta_of(pf)), 1)
    # The 95% interval is stretched on a log scale: the replicates are too few for far quantiles.
    stretch = NormalDist().inv_cdf(0.5 + confidence / 2) / Z95
    least, most = (pf * (end / pf) ** stretch for end in total_interval(pf, bounds, sampling_cov))
    cov = math.hypot(sampling_cov, surrogate_cov)
    return Step(runs, pf, cov, (least, min(most, 1.0)), width, bounds, bounds)


@dataclass(frozen=True)
class _NarrowRange:
    """Unlike "beta_bounds", it can be met where β is zero or infinite."""

    tolerance: float

    def distance(self, history: History) -> float:
        return history[-1]["range"] / self.tolerance


def choose_rule(given: object, tolerance: float) -> Rule:
    """From text, a table, a class, an object or a list of them, or None for the built-in rule."""
    if given is None:
        return _NarrowRange(tolerance)
    if isinstance(given, list | tuple) and given:
        return rules.Joined(rules=tuple(choose_rule(each, tolerance) for each in given), every=True)
    rule = rules.parse_rule(given, ALIASES) if isinstance(given, str) else given
    rule = look_up(rule, rules.RULES, "stopping rule", "distance")
    for each in rules.leaves(rule):
        look_up(each, rules.RULES, "stopping rule", "distance")
        if isinstance(each, rules.NothingToLearn):
            raise InputError('SSER has no learning function. Try "beta_bounds".')
    return rules.at_tolerance(rule, tolerance)


def is_met(rule: Rule, history: History) -> bool:
    distance = rule.distance(history)
    if isinstance(distance, bool) or not isinstance(distance, int | float | np.number):
        raise InputError(
            f"distance() must give a number, 1 or less when it is met, not {distance!r}.",
            "method",
            "stop",
        )
    return bool(distance <= 1)
