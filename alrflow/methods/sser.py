"""Stochastic spectral embedding-based reliability (Wagner et al., 2022)."""

import contextlib
import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from alrflow.base.arrays import Array, Rng, resample
from alrflow.base.options import Count
from alrflow.errors import InputError
from alrflow.estimators.chains import descend, weighted_samples
from alrflow.estimators.intervals import total_interval
from alrflow.estimators.method import Counted, Estimator, LimitState, Share, Spent, entry
from alrflow.inputs.designs import normal_design
from alrflow.inputs.space import InputSpace
from alrflow.methods.embedding import Domain, Embedding
from alrflow.result import Estimate, beta_of

_NEAR = 0.01  # the share of a domain that counts as doubtful when its replicates all agree
_STILL = 1e-3  # the relative variance of three estimates at which the largest domain is refined
_LEAST_MASS = 1e-14


@dataclass
class _Leaf:
    """A terminal domain, and what its replicates say."""

    domain: Domain
    pf: Array  # (1 + B): its share of Pf
    cov: float
    u: Array
    weights: Array
    doubtful: Array


class SSER(Estimator):
    """Splits the input space where the sign of g is in doubt, with a sparse PCE for each part."""

    name: ClassVar[str] = "sser"
    _bulk: ClassVar[bool] = False

    max_runs: Count = 1000
    """The budget."""
    batch: Annotated[Count, Field(ge=3)] | None = None
    """The runs added to each new domain: by default max(10, 2M). The first gets twice that."""
    degree: Annotated[Count, Field(le=10)] = 2
    """The highest degree of each expansion."""
    bootstrap: Annotated[Count, Field(ge=10, le=5000)] = 200
    """The number of replicates."""
    tolerance: Share = 0.03
    """Stop when the replicates' 95% range of β, over β, is below this..."""
    successive: Count = 3
    """...for this many steps in a row."""
    samples: Annotated[Count, Field(ge=200)] = 3000
    """The samples a level of the subset simulation in each domain; ten times that at the end."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        size, counted = space.dimension, Counted(g, self.max_runs)
        batch = self.batch or max(10, 2 * size)
        if 2 * batch > self.max_runs:
            raise InputError(
                f"must allow the first {2 * batch} runs. Raise it.", "method", "max_runs"
            )
        u, values = np.empty((0, size)), np.empty(0)

        def run(points: Array) -> None:
            nonlocal u, values
            found = counted(points)
            if np.isneginf(found).any():
                raise InputError(
                    "SSER cannot fit runs without a result that count as failure. Use active "
                    "learning or a sampling method; the runs made so far are kept."
                )
            u, values = (
                np.vstack([u, points[~np.isnan(found)]]),
                np.append(values, found[~np.isnan(found)]),
            )

        def leaf(domain: Domain) -> _Leaf:
            domain.expand(u, values, self.degree, self.bootstrap, rng)
            return _assess(domain, self.samples, rng)

        run(2 * normal_design("lhs", 2 * batch, size, rng) * min(1, (2 / size) ** 0.15))
        if len(values) < 3:
            return Estimate(
                pf=math.nan, status="not_converged", warnings=("Too few runs gave a value.",)
            )
        leaves, history, met = [leaf(Domain(np.full(size, -np.inf), np.full(size, np.inf)))], [], 0
        with contextlib.suppress(Spent):
            while True:
                history.append(_summary(leaves, counted.runs))
                step = history[-1]
                met = (
                    met + 1
                    if step["range"] < self.tolerance and (step["pf"] or len(history) > 5)
                    else 0
                )
                if met >= self.successive:
                    break
                chosen = _to_refine(leaves, history)
                halves = chosen.domain.split(*_cut(chosen))
                run(np.vstack([_enrichment(half, chosen, u, batch, rng) for half in halves]))
                leaves = [each for each in leaves if each is not chosen] + [
                    leaf(half) for half in halves
                ]
        total = sum(each.pf[0] for each in leaves)
        leaves = [
            _assess(e.domain, 10 * self.samples, rng) if e.pf[0] > 0.02 * total else e
            for e in leaves
        ]
        history[-1] = step = _summary(leaves, history[-1]["runs"])
        domains = [
            {"low": e.domain.low, "high": e.domain.high, "mass": e.domain.mass, "pf": e.pf[0]}
            for e in leaves
        ]
        status: Any = (
            "not_converged"
            if met < self.successive
            else "converged"
            if step["pf"]
            else "no_failure_found"
        )
        warnings = {
            "converged": (
                "SSER's interval covers the failure regions that its runs have met, and no others.",
            ),
            "not_converged": (
                "The budget was spent before the replicates agreed: do not rely on this estimate.",
            ),
            "no_failure_found": ("No failure was found, and SSER gives no bound on Pf.",),
        }
        return Estimate(
            pf=step["pf"],
            cov=step["cov"],
            pf_interval=step["pf_interval"],
            status=status,
            warnings=warnings.get(status, ()),
            history=tuple(history),
            details={"domains": domains},
            surrogate=Embedding(space, [each.domain for each in leaves]),
        )


def _assess(domain: Domain, samples: int, rng: Rng) -> _Leaf:
    """One subset simulation serves all replicates: it starts with where any of them fails."""

    def nested(v: Array) -> Array:
        values = domain.replicates(domain.place(v))
        return np.column_stack([values.min(axis=1), values[:, 0]])

    levels = descend(nested, len(domain.low), rng, samples=samples, floor=1e-13 / domain.mass)
    v, _, weights = weighted_samples(levels)
    u, pf, doubtful, closeness = domain.place(v), 0.0, [], []
    for start in range(0, len(u), 10_000):
        values = domain.replicates(u[start : start + 10_000])
        pf = pf + weights[start : start + 10_000] @ (values <= 0)
        doubtful.append(((values <= 0) != (values[:, :1] <= 0)).any(axis=1))
        closeness.append(np.abs(values[:, 0]))
    flags = np.concatenate(doubtful)
    if flags.sum() < 5:
        order = np.argsort(np.concatenate(closeness))
        flags[order[: max(5, np.searchsorted(np.cumsum(weights[order]), _NEAR))]] = True
    cov = levels[-1].estimate(levels[-1].values[:, 1] <= 0)[1]
    return _Leaf(domain, domain.mass * np.asarray(pf), cov or 0.0, u, weights, flags)


def _summary(leaves: list[_Leaf], runs: int) -> dict[str, Any]:
    total = np.sum([each.pf for each in leaves], axis=0).clip(max=1)
    pf, (low, high) = float(total[0]), np.quantile(total[1:], [0.025, 0.975]).tolist()
    if not pf:
        return entry(runs, 0.0, None, (0.0, 1.0)) | {"range": math.inf if high else 0.0}
    sampling = math.hypot(*(each.pf[0] * each.cov for each in leaves)) / pf
    spread = math.sqrt(sum(each.pf[1:].var() for each in leaves)) / pf
    width = 0.0 if low == high else (beta_of(low) - beta_of(high)) / max(abs(beta_of(pf)), 1)
    interval = total_interval(pf, (min(low, pf), max(high, pf)), sampling)
    return entry(runs, pf, math.hypot(sampling, spread), interval) | {"range": width}


def _to_refine(leaves: list[_Leaf], history: list[dict[str, Any]]) -> _Leaf:
    recent = [step["pf"] for step in history[-3:]]
    still = len(recent) == 3 and np.var(recent) <= _STILL * recent[-1] ** 2
    still &= len(history) % 2 == 0  # or a steady estimate would never get a narrower range
    usable = [each for each in leaves if each.domain.mass > _LEAST_MASS]
    return max(usable, key=lambda each: (0 if still else each.pf[1:].var(), each.domain.mass))


def _cut(leaf: _Leaf) -> tuple[int, float]:
    """The axis and place that best part the doubtful samples from the others."""
    signed = np.where(leaf.doubtful, 1, -1) * leaf.weights
    for side in (leaf.doubtful, ~leaf.doubtful):
        signed[side] /= leaf.weights[side].sum() or 1.0
    order = np.argsort(leaf.u, axis=0)
    merit = np.abs(np.cumsum(signed[order], axis=0))[5:-5]
    row, axis = np.unravel_index(np.argmax(merit), merit.shape)
    return int(axis), float(leaf.u[order[row + 5, axis], axis])


def _enrichment(domain: Domain, parent: _Leaf, runs: Array, batch: int, rng: Rng) -> Array:
    """Some points spread over the domain, to steady the fit; the rest where g is in doubt."""
    spread = max((batch - int(domain.holds(runs).sum())) // 2, 0)
    weights = parent.weights * (parent.doubtful & domain.holds(parent.u))
    rows = resample(weights, batch - spread, rng)[0] if weights.any() else np.empty(0, dtype=int)
    doubtful = np.unique(parent.u[rows], axis=0)
    return np.vstack(
        [doubtful, domain.place(rng.standard_normal((batch - len(doubtful), runs.shape[1])))]
    )
