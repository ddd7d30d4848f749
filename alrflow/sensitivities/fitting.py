"""A surrogate for the bulk of the inputs' distribution, and how wrong it is there.

That of active learning is not used: it is made to be right where g = 0, and nowhere else.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from alrflow.base.arrays import Array, in_blocks, stream
from alrflow.base.names import choose
from alrflow.errors import InputError, within
from alrflow.inputs.space import InputSpace
from alrflow.sensitivities import coverage
from alrflow.surrogates.kriging import Kriging
from alrflow.surrogates.lra import LRA
from alrflow.surrogates.pce import PCE
from alrflow.surrogates.pck import PCKriging
from alrflow.surrogates.polynomial.families import family_of
from alrflow.surrogates.regressor import Regressor, check_options, standardisation
from alrflow.surrogates.svr import SVR

_NAMED = {
    "pce": PCE(bootstrap=1),
    "kriging": Kriging(trend="linear", noise="estimate"),
    "pck": PCKriging(noise="estimate"),
    "lra": LRA(),
    "svr": SVR(),
}
_GOOD_ENOUGH = 1e-3  # an error that spares the next rival its fits
_FOLDS, _FEW_FOLDS, _MANY_RUNS = 10, 5, 200  # more folds judge a fit to more of the runs, slowly
_LARGEST_LOG = 150  # so that a fit which runs wild is judged so, and does not overflow
_AT_ONCE = 5000  # points. A foreign regressor may hold a matrix of them by the runs


@dataclass(frozen=True)
class Candidate:
    regressor: Any  # unfitted
    logarithmic: bool = False  # which makes a sum of a product, as many a structure's response is


@dataclass(frozen=True)
class Fit:
    """Called with physical points (n, M), it predicts (n,)."""

    regressor: Any
    scaling: tuple[Array, Array, float, float] | None  # of x and y, for a foreign regressor
    sign: float = 0.0  # of y, if the regressor has been given the logarithm of its size

    @property
    def label(self) -> str:
        return type(self.regressor).__name__ + (" of the logarithm" if self.sign else "")

    def __call__(self, x: Array) -> Array:
        if self.sign:
            return self.sign * np.exp(self.regressor.predictor_.mean(x).clip(max=_LARGEST_LOG))
        if self.scaling is None:
            return self.regressor.predictor_.mean(x)
        centre, spread, level, unit = self.scaling
        parts = [
            self.regressor.predict((each - centre) / spread) for each in in_blocks(x, _AT_ONCE)
        ]
        return level + unit * np.concatenate([np.ravel(each) for each in parts])


@dataclass(frozen=True)
class Judged:
    fit: Fit
    left_out: Array  # (n,) each run's value, as predicted without its fold
    weights: Array  # (n,) the share of the probability that each run speaks for
    missed: float  # the mean squared error over the bulk
    predicted: Array  # (m,) over the bulk

    @property
    def variance(self) -> float:
        # A constant's is not quite 0.
        return float(self.predicted.var()) if np.ptp(self.predicted) else 0.0

    @property
    def error(self) -> float:
        return self.missed / self.variance if self.variance > 0 else np.inf


def candidates(surrogate: object, space: InputSpace, seed: int) -> list[Candidate]:
    """What the option stands for, in the order in which to try them."""
    if surrogate is None:
        pce, kriging = (_prepared(_NAMED[name], space, seed) for name in ("pce", "kriging"))
        return [Candidate(pce), Candidate(pce, logarithmic=True), Candidate(kriging)]
    with within("surrogate"):
        if isinstance(surrogate, str):
            surrogate = _NAMED[choose(surrogate, _NAMED, "surrogate")]
        if isinstance(surrogate, type) or not all(
            hasattr(surrogate, m) for m in ("fit", "predict")
        ):
            raise InputError(
                f"must be one of {', '.join(_NAMED)}, or an object with fit and predict, such as "
                "alrflow.Kriging()."
            )
        return [Candidate(_prepared(surrogate, space, seed))]


def _prepared(given: object, space: InputSpace, seed: int) -> Any:
    regressor = clone(given, safe=False)
    options = regressor.get_params() if hasattr(regressor, "get_params") else {}
    changes: dict[str, object] = {
        key: seed % 2**32
        for key in options
        if key.endswith("random_state") and options[key] is None
    }
    if isinstance(regressor, Regressor):
        check_options(regressor)
        # Whatever it was given: the figures are to be those of the problem's inputs.
        ours = {"inputs": list(map(family_of, space.marginals)), "independent": space.independent}
        changes |= {key: value for key, value in ours.items() if key in options}
    return regressor.set_params(**changes) if changes else regressor


def _fitted(candidate: Candidate, x: Array, y: Array, space: InputSpace) -> Fit:
    regressor = clone(candidate.regressor, safe=False)
    with warnings.catch_warnings(action="ignore"):
        if candidate.logarithmic:
            return Fit(regressor.fit(x, np.log(np.abs(y))), None, float(np.sign(y[0])))
        if isinstance(regressor, Regressor):
            return Fit(regressor.fit(x, y), None)
        (centre, spread), (level, unit) = space.median_and_spread(), map(float, standardisation(y))
        regressor.fit((x - centre) / spread, (y - level) / unit)
    return Fit(regressor, (centre, spread, level, unit))


def best_fit(
    rivals: list[Candidate], space: InputSpace, x: Array, y: Array, bulk: Array, seed: int
) -> Judged:
    """The rival with the least error over the bulk (m, M), from runs x (n, M) and y (n,).

    Each is fitted anew without each fold of the runs. Its error is the larger of two: that on the
    runs left out, weighted by the probability that they speak for; and the jackknife variance of
    those fits over the bulk, which shows where no run holds them together.
    """
    u, points = space.to_normal(x), space.to_physical(bulk, quickly=True)
    weights, clusters = coverage.weights(u, bulk), coverage.clusters(u, bulk)
    count = min(_FOLDS if len(y) < _MANY_RUNS else _FEW_FOLDS, clusters.max() + 1)
    folds = stream(seed, 2).permutation(clusters.max() + 1)[clusters] % count
    if np.bincount(folds).max() > len(y) - 3:  # all in a heap, which the coverage will show
        folds = np.arange(len(y)) % _FOLDS

    def judged(candidate: Candidate) -> Judged:
        fit, left_out, others = _fitted(candidate, x, y, space), np.empty(len(y)), []
        for out in (folds == fold for fold in np.unique(folds)):
            without = _fitted(candidate, x[~out], y[~out], space)
            left_out[out] = without(x[out])
            others.append(without(points))
        predicted = fit(points)
        spread = np.mean((np.array(others) - predicted) ** 2) * (len(others) - 1)
        missed = np.nan_to_num(np.max([weights @ (left_out - y) ** 2, spread]), nan=np.inf)
        return Judged(fit, left_out, weights, float(missed), predicted)

    found: list[Judged] = []
    one_sign = bool(np.all(y > 0) or np.all(y < 0))
    for candidate in (each for each in rivals if one_sign or not each.logarithmic):
        found.append(judged(candidate))
        if found[-1].error <= _GOOD_ENOUGH:
            break
    # Not by `error`: a fit that runs wild has a large variance to hide its misses in.
    return min(found, key=lambda each: (each.variance <= 0, each.missed))
