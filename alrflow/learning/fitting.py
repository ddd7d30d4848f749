"""The first half of the planning graph: fit the candidate surrogates, and choose."""

import inspect
import itertools
import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone

from alrflow.base.arrays import Array
from alrflow.inputs.families import Normal
from alrflow.inputs.space import InputSpace
from alrflow.learning.beliefs import Adapter, Belief, Features
from alrflow.learning.graph import task
from alrflow.surrogates.default import candidates, classifier
from alrflow.surrogates.default.candidates import Fit, Variant
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.polynomial.families import family_of
from alrflow.surrogates.regressor import Regressor

Memory = dict[str, Any]  # what one fit leaves for the next; plain data, kept in the journal
Fitted = tuple[Belief, Memory]
_LAYOUT = 1  # of the memory. It only saves time, so that of another version is ignored
_KERNELS = ("gaussian", "matern52")
_MOST_RIDGES = 3
_LEAST_INFLATION = 1.2
_CLOSE = 2.0  # a candidate this far behind in log evidence is refitted at every step
_GROWTH = 1.25  # the others, when the design has grown by this factor
_EARNED = 3.0  # the lead in log probability that the less welcome kind of classifier needs


def abilities(surrogate: Any) -> set[str]:
    """Which of "std", "covariance" and "replicates" a surrogate can give."""
    if surrogate == "auto":
        return {"std", "covariance"}
    last = surrogate.steps[-1][1] if hasattr(surrogate, "steps") else surrogate
    taken = inspect.signature(last.predict).parameters
    found = {"std": "return_std" in taken, "covariance": {"return_std", "return_cov"} <= set(taken)}
    found["replicates"] = hasattr(surrogate, "predict_replicates")
    return {name for name, has in found.items() if has}


@dataclass(frozen=True)
class Fitter:
    space: InputSpace
    surrogate: Any
    noise: bool | None  # None: let the evidence decide
    features: tuple[Features, Features]  # normal scores, and scaled physical values
    seed: int

    @classmethod
    def of(cls, space: InputSpace, surrogate: Any, noise: bool | None, seed: int) -> "Fitter":
        if isinstance(surrogate, Regressor):
            options = surrogate.get_params()
            if options.get("inputs", False) is None:
                surrogate = clone(surrogate).set_params(inputs=[*map(family_of, space.marginals)])
            if noise and options.get("noise") == 0:
                surrogate = clone(surrogate).set_params(noise="estimate")
        return cls(space, surrogate, noise, (Features(space), Features.scaled(space)), seed)

    def graph(self, name: str, u: Array, g: Array, memory: Memory) -> Any:
        """The task whose result is the `Fitted` of one limit state."""
        memory = memory if memory.get("layout") == _LAYOUT else {}
        if _is_pass_or_fail(u, g):
            return self.classifier_graph(name, u, g > 0)
        if self.surrogate == "auto":
            g = _uncapped(u, g)
        else:
            return task(f"fit_{name}", self._fit_given, u=u, g=g, memory=memory)
        fits = [
            task(
                f"fit_{name}_{variant}",
                self._tune,
                variant=variant,
                u=u,
                g=g,
                memory=memory,
                thorough=thorough,
            )
            for variant, thorough in self._due(memory, len(g), len(np.unique(g)))
        ]
        return task(f"choose_{name}", self._choose, *fits, u=u, g=g, memory=memory)

    def classifier_graph(self, name: str, u: Array, safe: Array, wary: bool = False) -> Any:
        """If `wary`, a boundary has to earn its place; and else noise has to."""
        x = self.features[0](u)
        fits = [
            task(f"fit_{name}_classifier", classifier.classify, x=x, safe=safe, shape=shape)
            for shape in range(len(classifier.SHAPES))
        ]
        return task(f"choose_{name}", self._choose_classifier, *fits, wary=wary)

    def _choose_classifier(self, *fits: Any, wary: bool) -> Fitted:
        # A boundary explains a lone collapse better than chance does. But a region where runs are
        # skipped is shunned, so a false one would never be found out.
        def cost(fit: classifier.Classifier) -> float:
            return fit.cost + _EARNED * (fit.noise > 0) + 2 * _EARNED * (wary and fit.noise < 1)

        best = min(fits, key=cost).normalised()
        return Belief(
            self.features[0], best.posterior, Warp(1.0), "classifier", best.noise, True
        ), {}

    def _variants(self, leader: Variant | None, size: int) -> list[Variant]:
        """At first every plain variant; later the leader, and those one change away from it."""
        linear = all(isinstance(m, Normal) and not m.bounds for m in self.space.marginals)
        spaces, m = (False,) if linear else (False, True), self.space.dimension
        if leader is None:
            plain = itertools.product(spaces, _KERNELS, (False, True))
            return [Variant(*each, bool(self.noise)) for each in plain]
        choices: dict[str, Any] = {
            "physical": spaces,
            "kernel": _KERNELS,
            "warped": (False, True),
            "noisy": (False, True) if self.noise is None and size >= m + 10 else (),
            "ridges": [
                r
                for r in (leader.ridges - 1, leader.ridges + 1)
                if 0 <= r <= min(m, _MOST_RIDGES) and m > 1 and size >= (r + 1) * m + 8
            ],
        }
        near = (
            replace(leader, **{key: each}) for key, values in choices.items() for each in values
        )
        return list(dict.fromkeys([leader, *near]))

    def _due(self, memory: Memory, size: int, distinct: int) -> list[tuple[Variant, bool]]:
        """The variants to refit, each with whether to try fresh starts too."""
        due, leader = [], _leader(memory)
        for variant in self._variants(leader.variant if leader else None, distinct):
            fit = memory.get("fits", {}).get(str(variant))
            if fit is None or size >= _GROWTH * fit["restarted"]:
                due.append((variant, True))
            elif fit["behind"] <= _CLOSE:
                due.append((variant, False))
        return due

    def _tune(
        self, variant: Variant, u: Array, g: Array, memory: Memory, thorough: bool
    ) -> tuple[Fit, bool]:
        earlier = memory.get("fits", {}).get(str(variant))
        x, theta = self.features[variant.physical](u), earlier and np.array(earlier["theta"])
        return candidates.tune(variant, x, g, theta, _leader(memory), thorough), thorough

    def _choose(self, *tuned: tuple[Fit, bool], u: Array, g: Array, memory: Memory) -> Fitted:
        best = min((fit for fit, _ in tuned), key=lambda fit: fit.cost)
        fits = dict(memory.get("fits", {}))
        for fit, thorough in tuned:
            fits[str(fit.variant)] = {
                "theta": np.round(fit.theta, 6).tolist(),
                "behind": round(float(fit.cost - best.cost), 3),
                "restarted": len(g) if thorough else fits[str(fit.variant)]["restarted"],
            }
        features = self.features[best.variant.physical]
        posterior, warp, noise = candidates.condition(best, features(u), g)
        # The posterior takes its hyperparameters as known, and a ridge has one for every input.
        doubt = _LEAST_INFLATION + 2 * best.variant.ridges * self.space.dimension / len(g)
        # Runs on a plateau are fitted for nothing, and make the rest look better known than it is.
        doubt *= math.sqrt(len(g) / len(np.unique(g)))
        label = str(best.variant).replace("_", ", ")
        belief = Belief(features, posterior, warp, label, noise, inflation=doubt, values=g)
        return belief, {"layout": _LAYOUT, "fits": fits, "leader": vars(best.variant)}

    def _fit_given(self, u: Array, g: Array, memory: Memory) -> Fitted:
        regressor, size = clone(self.surrogate, safe=False), float(g.std()) or 1.0
        options = regressor.get_params() if hasattr(regressor, "get_params") else {}
        if unseeded := [k for k, v in options.items() if k.endswith("random_state") and v is None]:
            regressor.set_params(**dict.fromkeys(unseeded, self.seed % 2**32))
        if isinstance(regressor, Regressor):  # ours scale their data themselves
            features, y, offset, factor = Features(self.space, (0.0, 1.0)), g, 0.0, 1 / size
            if memory and options.get("estimation") in ("ml", "loo"):
                regressor.set_params(length_scale=memory["length_scale"])
        else:
            features, y, offset, factor = (
                self.features[1],
                (g - g.mean()) / size,
                g.mean() / size,
                1.0,
            )
        with warnings.catch_warnings(action="ignore"):
            regressor.fit(features(u), y)
        able, own = abilities(regressor), isinstance(regressor, Regressor)
        adapter = Adapter(regressor, offset, factor, "std" in able, "covariance" in able)
        kriging = getattr(regressor, "kriging_", regressor) if own else None
        noise = np.sqrt(getattr(kriging, "noise_", 0) * getattr(kriging, "variance_", 0)) / size
        scales = getattr(kriging, "length_scale_", None)
        memory = (
            {}
            if scales is None or not np.ndim(scales)
            else {"layout": _LAYOUT, "length_scale": scales.tolist()}
        )
        return Belief(
            features, adapter, Warp(size), type(regressor).__name__, float(noise), values=g
        ), memory


def _leader(memory: Memory) -> Fit | None:
    if "leader" not in memory:
        return None
    variant = Variant(**memory["leader"])
    return Fit(variant, np.array(memory["fits"][str(variant)]["theta"]), 0.0)


def _uncapped(u: Array, g: Array) -> Array:
    """Where g sits at a cap, continue a plane through the other runs beyond the cap instead.

    The signs stay as they are, and the surrogate is spared a kink that has no bearing on them.
    """
    capped = [(g == end) * sign for end, sign in ((g.max(), 1), (g.min(), -1)) if sign * end > 0]
    side = sum((each for each in capped if np.count_nonzero(each) >= 3), np.zeros(len(g)))
    if not side.any() or len(np.unique(g[side == 0])) < u.shape[1] + 3:
        return g
    terms = np.column_stack([np.ones(len(u)), u])
    plane = terms @ np.linalg.lstsq(terms[side == 0], g[side == 0])[0]
    return np.where(side * (plane - g) > 0, plane, g)


def _is_pass_or_fail(u: Array, g: Array) -> bool:
    """Whether g has no slope through zero to learn: it is clipped there, or jumps across it."""
    fails = g <= 0
    if fails.all() or not fails.any():
        return False
    if (g.min() == 0 and fails.sum() >= 2) or (
        len(np.unique(g)) == 2 and min(fails.sum(), (~fails).sum()) >= 2
    ):
        return True
    gap = g[~fails].min() - g[fails].max()
    if gap < 0.1 * np.median(np.abs(g)) or min(fails.sum(), (~fails).sum()) < 4:
        return False
    usual_slope = np.ptp(g) / np.ptp(u, axis=0).max()
    return bool(gap > 10 * usual_slope * cdist(u[fails], u[~fails]).min())
