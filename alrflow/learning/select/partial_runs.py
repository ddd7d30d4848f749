"""Runs that do not tell all: a mere sign, or the value of whichever mode governs."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr

from alrflow.base.arrays import Array, Rng, squares, unit
from alrflow.learning.estimate.geometry import onto_the_limit_state
from alrflow.learning.fit.belief import Belief, Split
from alrflow.learning.fit.beliefs import COLLAPSES
from alrflow.learning.fit.field import Field, Part
from alrflow.learning.select.tuning import REDUCING


def share_told(field: Field, part: Part, u: Array) -> Array:
    """(n,) the share of the part's variance at each point that a run there should remove."""
    whole = field.beliefs[part.column]
    if whole.signs_only:
        margins = [np.divide(*each.moments(u)) for each in whole.parts]
        z = margins.pop(part.mode)
        alone = np.exp(-(z**2) - log_ndtr(z) - log_ndtr(-z)) / (2 * math.pi)  # φ² / (Φ (1 - Φ))
        return alone * ndtr(margins).prod(axis=0)  # beyond another mechanism, it fails anyway
    told = np.ones(len(u)) if whole.modes is None else _governs(whole, whole.modes, part.mode, u)
    if collapses := field.beliefs.get(COLLAPSES):  # and such a run gives no value
        told *= ndtr(np.divide(*collapses.moments(u)))
    return told


def _governs(whole: Belief, split: Split, mode: int, u: Array) -> Array:
    """(n,) the chance of that."""
    x = whole.features(u)
    others = [each.process.moments(x) for each in split.modes]
    own_mean, own_std = others.pop(mode)
    leads = [(mean - own_mean) / (np.hypot(std, own_std) + 1e-300) for mean, std in others]
    return ndtr(split.sign * np.array(leads)).prod(axis=0)


def further_points(field: Field, part: Part, margin: Array, rng: Rng) -> tuple[Array, Array]:
    """Points that would tell more than those of the part's `margin`, and the row that each is for.

    While little is known, most of the doubt lies well on the safe side, where a run would only be
    safe again, or be governed by another mode. A sign tells most on the expected boundary, and a
    mode shows itself beside the runs that it has governed.
    """
    whole = field.beliefs[part.column]
    sources = np.empty(0, dtype=int)
    if whole.signs_only or whole.modes:
        sources = rng.permutation(len(margin))[: REDUCING.further_points]
        enough = REDUCING.telling_sign if whole.signs_only else REDUCING.telling_value
        sources = sources[share_told(field, part, margin[sources]) < enough]
    if not len(sources):
        return margin[:0], sources
    u, _ = onto_the_limit_state(part.belief.mean, margin[sources], 2, REDUCING.longest_step)
    if whole.signs_only or whole.modes is None:
        return u, sources
    runs = rng.choice(whole.modes.modes[part.mode].runs, len(sources))
    return np.vstack([u, _beside(runs, part, rng)]), np.tile(sources, 2)


def _beside(runs: Array, part: Part, rng: Rng) -> Array:
    """A random step from each, and one toward the part's limit state, but hardly farther out."""
    steps = rng.uniform(*REDUCING.steps_aside, (len(runs), 1)) * rng.standard_normal(runs.shape)
    u, _ = onto_the_limit_state(part.belief.mean, runs + steps, 1, REDUCING.longest_step)
    radius = np.minimum(np.sqrt(squares(u)), np.sqrt(squares(runs)) + REDUCING.farther)
    return radius[:, None] * unit(u)
