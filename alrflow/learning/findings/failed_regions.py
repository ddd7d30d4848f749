"""Where runs give no result: how likely that is, and what it means for Pf."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import squares
from alrflow.base.names import count
from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.assessment import Assessment, Samples
from alrflow.learning.findings.tuning import WARNING
from alrflow.learning.findings.warnings import Note
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.snapshot import Purpose, Snapshot
from alrflow.problem.remarks import Advice


@dataclass(frozen=True)
class Region:
    probability: float
    note: Note


def failed_regions(
    beliefs: Beliefs, assessment: Assessment, setup: Setup, snapshot: Snapshot
) -> list[Region]:
    regions = []
    if (belief := beliefs.collapses) is not None:
        probability, where = _measured(belief, snapshot)
        note = _about_collapses(belief, len(snapshot.collapsed), where, setup.any_error_collapses)
        regions.append(Region(probability, note))
    if (belief := beliefs.skips) is not None:
        probability, where = _measured(belief, snapshot)
        note = _about_skips(belief, len(snapshot.skipped), where, assessment.samples, setup.advice)
        regions.append(Region(probability, note))
    return regions


def _measured(belief: Belief, snapshot: Snapshot) -> tuple[float, str]:
    """The probability E[Φ(-μ/σ)] that a run gives no result; and that in words, with the range
    from μ ± σ. It is sampled from a wider normal distribution, so that tails count."""
    rng, dimension = snapshot.streams.fresh(Purpose.FAILED_REGION), snapshot.dimension
    width = math.sqrt(1 + WARNING.region_variance / dimension)
    u = width * rng.standard_normal((WARNING.region_samples, dimension))
    weights = np.exp(-0.5 * squares(u) * (1 - width**-2))
    mean, std = belief.moments(u)
    likely = float(np.average(ndtr(-mean / std), weights=weights))
    least = float(np.average(mean + std <= 0, weights=weights))
    most = float(np.average(mean - std <= 0, weights=weights))
    where = f"in a region whose probability is about {likely:.1g}"
    if most > WARNING.vague * least and not belief.noise:
        where += f" (perhaps {least:.1g} to {most:.1g})"
    return likely, where


def _about_collapses(belief: Belief, runs: int, where: str, by_any_error: bool) -> Note:
    how = "gave no result" if by_any_error else "ended in a collapse"
    text = f"{count(runs, 'run')} {how}, {where}. That region counts as failure of the structure."
    if belief.noise:
        text += " They seem to come at random, as faults of a machine would: see `retries`."
    return Note(text)


def _about_skips(belief: Belief, runs: int, where: str, samples: Samples, advice: Advice) -> Note:
    text, inside = f"{count(runs, 'run')} gave no result", belief.mean(samples.u) <= 0
    if belief.noise and not inside.any():
        return Note(f"{text}, at no particular inputs. They were skipped. {advice.scattered}")
    text += f", {where}. They were skipped, and g is extrapolated there. {advice.gathered}"
    if samples.failing @ inside > samples.failing.sum() / 2:
        return Note(f"{text} Most of Pf lies in that region, so no run backs it.", grave=True)
    return Note(text)
