"""A Gaussian process that learns from signs alone: where runs crash, or a pass/fail output."""

import math
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array, squares
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.posterior import Posterior
from alrflow.surrogates.gaussian.prior import Observed, Prior

# A boundary is expected _USUAL_BETA ± _BETA_WIDTH from the origin. The constant term has that in
# units of the linear terms at a typical point, and _LEAST_CONSTANT in those of the stationary part.
_USUAL_BETA, _BETA_WIDTH, _LEAST_CONSTANT = 3.0, 1.75, 2.0
# The origin's side is clear beyond _CLEAR σ. Its value is then held to within the share _HELD.
_CLEAR, _HELD = 1.5, 0.05


@dataclass(frozen=True)
class Shape:
    """A process with fixed hyperparameters. Labels say too little to tune them, so a few such
    processes compete."""

    length: float  # the length scale, over √M
    weights: tuple[float, float, float]  # of the polynomial, as for `Kernel`
    noise: float  # its variance

    def prior(self, inputs: int, side: int) -> Prior:
        """`side` is the sign that is expected at the origin."""
        slope = math.sqrt(self.weights[0]) / self.length
        constant = _LEAST_CONSTANT**2 + (_BETA_WIDTH * slope) ** 2
        scales = np.full(inputs, self.length * math.sqrt(inputs))
        return Prior(Kernel("matern52", self.weights, constant), scales, side * _USUAL_BETA * slope)


# No labels can tell a plane from a slight bend, so even the flattest allows for one.
FLAT = Shape(3.0, (12000.0, 100.0, 30.0), 0.0)
GENTLE = Shape(3.0, (2000.0, 100.0, 30.0), 0.0)  # a gently curved boundary
SHAPES = (
    FLAT,
    GENTLE,
    Shape(3.0, (30.0, 30.0, 30.0), 0.0),  # a quadratic one
    Shape(2.0, (1.0, 1e-3, 1e-3), 0.0),  # any smooth one
    Shape(0.7, (1e-2, 1e-3, 1e-3), 0.0),  # a ragged one, or islands
    Shape(3.0, (10.0, 1e-3, 1e-3), 0.5),  # a blurred one
    Shape(50.0, (1e-3, 1e-3, 1e-3), 1.0),  # labels that owe nothing to the inputs
)


@dataclass(frozen=True)
class Classifier:
    """A process that is positive at the points x (n, M) where `safe` (n,)."""

    shape: Shape
    x: Array
    safe: Array
    cost: float  # minus the log of the probability of the labels
    margins: Array  # given all the others, each label has the probability Φ(margin)
    posterior: Posterior

    @property
    def noise(self) -> float:
        """The standard deviation of what the process cannot explain."""
        return math.sqrt(self.shape.noise)

    def anchored(self) -> Posterior:
        """The process with its value at the origin held fixed.

        Signs say nothing of its scale, and a normal distribution would turn that freedom into a
        chance of the other sign everywhere. Near the origin that outweighs any small Pf, and would
        draw every run there.
        """
        origin = np.zeros((1, self.x.shape[1]))
        mean, std = self.posterior.moments(origin)
        if self.noise or abs(mean.item()) < _CLEAR * std.item():
            return self.posterior
        held = Observed(origin, mean, (_HELD * mean) ** 2)
        return classify(self.x, self.safe, self.shape, held).posterior


def classify(x: Array, safe: Array, shape: Shape, known: Observed | None = None) -> Classifier:
    sides, known = np.where(safe, 1.0, -1.0), known or Observed.exactly(x[:0], np.empty(0))
    prior = shape.prior(x.shape[1], int(sides[np.argmin(squares(x))]))
    seen, sites = prior.bounded(known, x, np.zeros(len(x)), sides, shape.noise)
    return Classifier(shape, x, safe, -sites.log_evidence, sites.margins, prior.given(seen))
