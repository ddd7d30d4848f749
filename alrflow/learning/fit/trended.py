"""PCE, LRA or SVR as the trend of a Kriging model: the form in which their intervals close."""

import warnings
from dataclasses import dataclass
from numbers import Real

import numpy as np

from alrflow.base.arrays import Array
from alrflow.learning.fit.belief import Abilities, Belief, Process
from alrflow.learning.fit.given import abilities_of, for_training, size_of
from alrflow.learning.fit.protocol import MEMORY_LAYOUT, Fitted, Training
from alrflow.learning.fit.tuning import TRENDS
from alrflow.learning.records import Plain
from alrflow.learning.tasks import Task, task
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.kriging import Kriging
from alrflow.surrogates.lra import LRA
from alrflow.surrogates.pce import PCE
from alrflow.surrogates.regressor import Predictor, Regressor, refitted, searched
from alrflow.surrogates.svr import SVR
from alrflow.surrogates.trended import Merit, TrendedPredictor, merit, trended

NEED_KRIGING = (PCE, LRA, SVR)


@dataclass(frozen=True)
class Trended:
    """Its memory has the `length_scales` by kernel, and under "trend" what the last tuning found:
    at how many `runs`, the regressor's `options`, its cross-validated `errors`, and their merit."""

    regressor: Regressor
    noise: bool | None

    @property
    def abilities(self) -> Abilities:
        return Process.abilities | abilities_of(self.regressor)

    def fit(self, training: Training, memory: Plain) -> Task[Fitted]:
        return task(f"fit_{training.name}", self._fit, training=training, memory=memory)

    def _fit(self, training: Training, memory: Plain) -> Fitted:
        features, g, size = training.inputs.physical, training.g, size_of(training.g)
        x, regressor = features(training.u), for_training(self.regressor, training)
        noise = "estimate" if self.noise else 0.0
        tuning = memory.get("trend")
        with warnings.catch_warnings(action="ignore"):
            starts = memory.get("length_scales", {})
            krigings = {
                kernel: Kriging(kernel=kernel, length_scale=starts.get(kernel), noise=noise).fit(
                    x, g
                )
                for kernel in ("matern52", "gaussian")
            }
            plain = min(krigings.values(), key=_cost)
            if tuning and len(g) < TRENDS.growth * tuning["runs"]:
                regressor = refitted(regressor, tuning["options"], x, g)
                regressor.__dict__.update(tuning["errors"])
            else:
                tuning = _tuning(searched(regressor, TRENDS.folds, x, g), plain, x, g)
            earned = Merit(tuning["weight"], max(tuning["left"], TRENDS.least_left))
            predictor = trended(plain, regressor.predictor_, earned, x, g)

        model = _TrendedFit(regressor, self.abilities, predictor, 1 / size)
        label = f"{type(regressor).__name__} at a weight of {earned.weight:.2f}, and Kriging"
        scatter = predictor.rest.noise_std / size
        belief = Belief(
            features, model, Warp(size), label, scatter, inflation=TRENDS.inflation, values=g
        )
        scales = {kernel: each.length_scale_.tolist() for kernel, each in krigings.items()}
        return Fitted(belief, {"layout": MEMORY_LAYOUT, "length_scales": scales, "trend": tuning})


def _cost(kriging: Kriging) -> float:
    price = TRENDS.gaussian_cost if kriging.kernel == "gaussian" else 0.0
    return kriging.predictor_.posterior.solution.deviance(restricted=False) + price


def _tuning(tuned: Regressor, plain: Kriging, x: Array, g: Array) -> Plain:
    """A regressor shows what its search chose for an option under that option's name and "_"."""
    chosen = {key: getattr(tuned, f"{key}_", None) for key in tuned.get_params()}
    options = {key: np.array(each).item() for key, each in chosen.items() if isinstance(each, Real)}

    def fit(rows: Array) -> Predictor:
        return refitted(tuned, options, x[rows], g[rows]).predictor_

    earned = merit(plain, x, fit, TRENDS.folds) if len(g) >= TRENDS.folds else Merit(0.0, 1.0)
    error = getattr(tuned, "cv_error_", np.inf)
    errors = {"cv_error_": error} if np.isfinite(error) else {}
    return {"runs": len(g), "options": options, "errors": errors, **earned._asdict()}


@dataclass(frozen=True)
class _TrendedFit:
    """As a `LatentModel`."""

    regressor: Regressor
    abilities: Abilities
    predictor: TrendedPredictor
    factor: float  # from the units of g

    def mean(self, x: Array) -> Array:
        return self.factor * self.predictor.mean(x)

    def moments(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.predictor.moments(x)
        return self.factor * mean, self.factor * std

    def covariance(self, x: Array) -> Array:
        return self.factor**2 * self.predictor.covariance(x)

    def replicates(self, x: Array) -> Array:
        """The bootstrap's, about the whole model's mean and with its standard deviation: their own
        scatter does not shrink near a run."""
        if not isinstance(self.regressor, PCE):
            return self.mean(x)[:, None]
        (mean, std), own = self.moments(x), self.regressor.predictor_.replicates(x)
        own = own - np.median(own, axis=1, keepdims=True)
        return mean[:, None] + own * (std / (own.std(axis=1) + 1e-300))[:, None]

    def left_out(self, g: Array, warp: Warp) -> None:
        """The trend has seen every run, so the Kriging's own would flatter."""
