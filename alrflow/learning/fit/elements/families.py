"""Which elements share hyperparameters.

Most of a field bends alike, and is learnt best together. A detail may depend on other inputs, or
have a kink, and would spoil the fit of all. So one that is explained much better on its own founds
a family, and each element joins the family that explains it best.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array
from alrflow.learning.fit.default import Table
from alrflow.learning.fit.protocol import Training
from alrflow.learning.fit.tuning import FAMILIES
from alrflow.learning.records import Plain
from alrflow.surrogates.default.candidates import Fit, Variant, tune
from alrflow.surrogates.default.evidence import Evidence
from alrflow.surrogates.default.warp import Warp, typical_size
from alrflow.surrogates.gaussian.solution import Solution


class Family(NamedTuple):
    memory: Plain  # of its competition, with the "size" of its responses
    typical: Array  # (n, R) the responses that it is to be tuned on


def costs(solution: Solution, warp: Warp, responses: Array) -> Array:
    """(K,) minus the log density of each of the responses (n, K), but for a constant."""
    misfits, freedom = solution.columns(warp(responses)).misfits, solution.freedom
    shared = 0.5 * (solution.log_det + solution.trend_log_det)
    return shared + freedom * (0.5 * np.log(misfits) - warp.log_slopes(responses).mean(axis=0))


def joined(by_family: Sequence[Array]) -> Array:
    """The family of each element, from its costs in each. Earlier ones are preferred a little."""
    return np.argmin(by_family + FAMILIES.loyalty * np.arange(len(by_family))[:, None], axis=0)


def families_of(training: Training, typical: Array, remembered: Sequence[Plain]) -> list[Family]:
    """For the responses (n, R) of the elements that matter, the most important first."""

    def costs_by(fit: Fit, size: float) -> Array:
        x = training.inputs.features(fit.variant.physical)(training.u)
        process = Evidence(fit.variant, x, typical[:, 0], size).solve(fit.theta)
        return costs(process.solution, process.warp, typical)

    memories = list(remembered) or [{}]
    if remembered:
        fits = ((Table.read(each).leading_fit(), each["size"]) for each in remembered)
        by_family = [costs_by(fit, size) for fit, size in fits if fit]
    else:
        by_family = [costs_by(_quick_fit(training, typical), typical_size(typical))]

    price = FAMILIES.price + FAMILIES.price_an_input * training.u.shape[1]
    for column in _candidates(training, typical, has_memory=bool(remembered)):
        labels = joined(by_family)
        if len(np.unique(labels)) < FAMILIES.most and np.sum(labels == labels[column]) > 1:
            alone = typical[:, [column]]
            own = costs_by(_quick_fit(training, alone), typical_size(alone))
            if own[column] + price < by_family[labels[column]][column]:
                memories, by_family = [*memories, {}], [*by_family, own]

    labels = joined(by_family)
    members = [typical[:, labels == number] for number in range(len(memories))]
    return [
        Family(memory, own[:, : FAMILIES.most_typical])
        for memory, own in zip(memories, members, strict=True)
        if own.size
    ]


def _quick_fit(training: Training, responses: Array) -> Fit:
    """For the responses (n, R): as they are, warped, or squared."""
    physical = training.inputs.ways[-1]
    x = training.inputs.features(physical)(training.u)
    variants = [Variant(physical, "matern52", warped, noisy=False) for warped in (False, True)]
    if replace(training, alike=responses).are_magnitudes:
        variants.append(replace(variants[0], squared=True))
    fits = [tune(each, x, responses, None, None, thorough=False) for each in variants]
    return min(fits, key=lambda fit: fit.cost)


def _candidates(training: Training, typical: Array, has_memory: bool) -> list[int]:
    """To found a family: the least plane of the elements, the most plane, and others in turn."""
    runs, count = typical.shape
    terms = np.column_stack([np.ones(runs), training.u])
    residuals = typical - terms @ np.linalg.lstsq(terms, typical)[0]
    bends = residuals.std(axis=0) / typical.std(axis=0)
    if bends.max() < FAMILIES.least_bend:
        return []
    order = np.argsort(bends).tolist()
    in_turn = [runs % count] if has_memory else [0]
    return list(dict.fromkeys([order[-1], order[0], *in_turn]))
