"""The belief about a limit state that has several modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from alrflow.base.arrays import Array
from alrflow.learning.fit.belief import Abilities, Belief, LatentModel, Mode, Process, Split
from alrflow.learning.fit.modes.finding import SIGNS, Modes
from alrflow.learning.fit.protocol import Training
from alrflow.learning.fit.tuning import RIVALRY
from alrflow.result import Z95
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.modes.part import posterior_of


def belief_of(found: Modes, training: Training) -> Belief:
    sign, (physical, warp) = SIGNS[found.side], found.view
    origin, modes = np.zeros((1, training.u.shape[1])), []
    features = training.inputs.features(physical)
    x, y = features(training.u), sign * warp(training.g)
    errors = np.zeros(len(training.g))
    for mode in found.each:
        part = mode.part
        posterior = posterior_of(part, mode.prior, x, y)
        errors[part.members] = posterior.solution.leave_one_out()[0][: part.members.sum()]
        unit = max(abs(posterior.mean(origin).item()), RIVALRY.least_unit * part.steepness)
        modes.append(Mode(Process(posterior, sign), unit, training.u[part.members]))
    split = Split(sign, tuple(modes))
    words = ["physical" if physical else "normal", f"{found.side} of {len(modes)} modes"]
    return Belief(
        features,
        Envelope(sign, [mode.process for mode in modes], sign * errors),
        warp,
        label=", ".join(words + ["warped"] * bool(warp.shape)),
        inflation=RIVALRY.inflation,
        values=training.g,
        modes=split,
    )


@dataclass(frozen=True)
class Envelope:
    """The whole, as a `LatentModel`: at each point, the mode that is expected to govern there."""

    abilities: ClassVar[Abilities] = Process.abilities
    regressor: ClassVar[None] = None

    sign: int  # 1 if it is the least of the modes, -1 if the greatest
    modes: Sequence[LatentModel]
    errors: Array  # of each run's value, as its mode predicts it from the others

    def _means(self, x: Array) -> Array:
        return np.array([mode.mean(x) for mode in self.modes])

    def _governing(self, means: Array) -> tuple[Array, Array]:
        return np.argmin(self.sign * means, axis=0), np.arange(means.shape[1])

    def mean(self, x: Array) -> Array:
        means = self._means(x)
        return means[self._governing(means)]

    def moments(self, x: Array) -> tuple[Array, Array]:
        """The standard deviation reaches as far as any mode's 95% range does."""
        by_mode = [mode.moments(x) for mode in self.modes]
        means, stds = np.transpose(by_mode, (1, 0, 2))
        mean = means[self._governing(means)]
        return mean, np.max(stds - np.abs(means - mean) / Z95, axis=0)

    def covariance(self, x: Array) -> Array:
        governing, _ = self._governing(self._means(x))
        covariance = np.zeros((len(x), len(x)))
        for number in np.unique(governing):
            rows = np.flatnonzero(governing == number)
            covariance[np.ix_(rows, rows)] = self.modes[number].covariance(x[rows])
        return covariance

    def replicates(self, x: Array) -> Array:
        return self.mean(x)[:, None]

    def left_out(self, g: Array, warp: Warp) -> Array:
        return warp.invert(warp(g) - self.errors)
