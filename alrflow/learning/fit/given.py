"""A regressor in the place of the default surrogate: one of ours, or any with fit and predict."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone

from alrflow.base.arrays import Array, in_blocks
from alrflow.learning.fit.belief import Abilities, Ability, Belief
from alrflow.learning.fit.protocol import MEMORY_LAYOUT, Fitted, Surrogate, Training
from alrflow.learning.records import Plain
from alrflow.learning.tasks import Task, task
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.regressor import Regressor, UncertainRegressor

_AT_ONCE = 5000  # points. A foreign regressor may hold a matrix of them by the runs, or worse


class Regression(Protocol):
    """What a user's surrogate must have. `predict` may take `return_std` and `return_cov`."""

    def fit(self, X: Array, y: Array, /) -> object: ...

    def predict(self, X: Array, /, **wanted: bool) -> Any: ...


def _replicator(regressor: Regression) -> Callable[[Array], Array] | None:
    return getattr(regressor, "predict_replicates", None)


def abilities_of(regressor: Regression) -> Abilities:
    last = regressor.steps[-1][1] if hasattr(regressor, "steps") else regressor
    taken = inspect.signature(last.predict).parameters
    found = {
        Ability.STD: "return_std" in taken,
        Ability.COVARIANCE: "return_std" in taken and "return_cov" in taken,
        Ability.REPLICATES: _replicator(regressor) is not None,
    }
    return frozenset(ability for ability, has in found.items() if has)


def adapted(regressor: Regression, noise: bool | None) -> Surrogate:
    if not isinstance(regressor, Regressor):
        return Foreign(regressor, abilities_of(regressor))
    ours = regressor
    if noise and regressor.get_params().get("noise") == 0:
        ours = clone(regressor).set_params(noise="estimate")
    return Ours(ours, abilities_of(regressor))


@dataclass(frozen=True)
class Ours:
    """It sees physical values and g as they are, and scales them itself."""

    regressor: Regressor
    abilities: Abilities

    def fit(self, training: Training, memory: Plain) -> Task[Fitted]:
        options, further = self.regressor.get_params(), dict[str, object]()
        if memory and options.get("estimation") in ("ml", "loo"):
            further["length_scale"] = memory["length_scale"]
        return task(f"fit_{training.name}", self._fit, training=training, further=further)

    def _fit(self, training: Training, further: dict[str, object]) -> Fitted:
        regressor = for_training(self.regressor, training).set_params(**further)
        features, g, size = training.inputs.physical, training.g, size_of(training.g)
        with warnings.catch_warnings(action="ignore"):
            regressor.fit(features(training.u), g)

        model = _OurFit(regressor, self.abilities, 0.0, 1 / size)
        noise = float(regressor.predictor_.noise_std / size)
        belief = Belief(features, model, Warp(size), type(regressor).__name__, noise, values=g)
        if (found := regressor.predictor_.length_scales) is None:
            return Fitted(belief, {})
        return Fitted(belief, {"layout": MEMORY_LAYOUT, "length_scale": found.tolist()})


@dataclass(frozen=True)
class Foreign:
    """It sees standardised physical values, and standardised g."""

    regressor: Regression
    abilities: Abilities

    def fit(self, training: Training, memory: Plain) -> Task[Fitted]:
        return task(f"fit_{training.name}", self._fit, training=training)

    def _fit(self, training: Training) -> Fitted:
        regressor: Regression = _seeded_copy(self.regressor, training.seed)
        features, g, size = training.inputs.standardised, training.g, size_of(training.g)
        with warnings.catch_warnings(action="ignore"):
            regressor.fit(features(training.u), (g - g.mean()) / size)
        offset = g.mean() / size
        # A wrapper may take on the `predict` of what it has fitted, so it is asked again.
        model = _Fit(regressor, abilities_of(regressor), offset, 1.0)
        return Fitted(Belief(features, model, Warp(size), type(regressor).__name__, values=g), {})


def for_training(regressor: Regressor, training: Training) -> Regressor:
    """An unfitted copy, with a seed and what it asks to know of the inputs, unless it has those."""
    copy: Regressor = _seeded_copy(regressor, training.seed)
    if copy.get_params().get("inputs", ()) is None:
        copy.set_params(inputs=training.inputs.families)
    if copy.get_params().get("independent", ()) is None:
        copy.set_params(independent=training.inputs.space.independent)
    return copy


def size_of(g: Array) -> float:
    return float(g.std()) or 1.0


def _seeded_copy(regressor: object, seed: int) -> Any:
    copy = clone(regressor, safe=False)
    options = copy.get_params() if hasattr(copy, "get_params") else {}
    if unseeded := [k for k, v in options.items() if k.endswith("random_state") and v is None]:
        copy.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    return copy


@dataclass(frozen=True)
class _Fit:
    """A fitted regressor as a `LatentModel`: a prediction p stands for offset + factor · p."""

    regressor: Regression
    abilities: Abilities
    offset: float
    factor: float

    def _predicted(self, x: Array) -> Array:
        return np.ravel(self.regressor.predict(x))

    def _predicted_with_std(self, x: Array) -> tuple[Array, Array]:
        parts = [self.regressor.predict(each, return_std=True) for each in in_blocks(x, _AT_ONCE)]
        mean = np.concatenate([np.ravel(part[0]) for part in parts])
        return mean, np.concatenate([np.ravel(part[1]) for part in parts])

    def mean(self, x: Array) -> Array:
        return self.offset + self.factor * self._predicted(x)

    def moments(self, x: Array) -> tuple[Array, Array]:
        if Ability.STD not in self.abilities:
            return self.mean(x), np.zeros(len(x))
        mean, std = self._predicted_with_std(x)
        return self.offset + self.factor * mean, self.factor * std

    def covariance(self, x: Array) -> Array:
        return self.factor**2 * self.regressor.predict(x, return_cov=True)[1]

    def replicates(self, x: Array) -> Array:
        if (replicator := _replicator(self.regressor)) is None:
            return self.mean(x)[:, None]
        return self.offset + self.factor * replicator(x)

    def left_out(self, g: Array, warp: Warp) -> Array | None:
        return None


@dataclass(frozen=True)
class _OurFit(_Fit):
    """It goes past scikit-learn's checks, which take longer than a small prediction does."""

    regressor: Regressor

    def _predicted(self, x: Array) -> Array:
        return self.regressor.predictor_.mean(x)

    def _predicted_with_std(self, x: Array) -> tuple[Array, Array]:
        assert isinstance(self.regressor, UncertainRegressor)
        return self.regressor.predictor_.moments(x)

    def left_out(self, g: Array, warp: Warp) -> Array | None:
        return self.regressor.predictor_.left_out
