"""Families of hard problems, each generated from a seed: what real solvers return, in closed form.

Seeds below 1000 shaped the defaults. Those from 1000 up are for reporting.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

import alrflow as alr

Response = Callable[[np.ndarray], np.ndarray]  # from points (n, M) to g (n,); NaN is a collapse


@dataclass(frozen=True)
class Generated:
    dimension: int
    g: Response
    centres: np.ndarray  # (K, M), near the design points: for the reference alone

    def problem(self, on_error: str = "failure") -> alr.Problem:
        def model(**x: float) -> float:
            value = float(self.g(np.array([list(x.values())]))[0])
            if math.isnan(value):
                raise RuntimeError("no equilibrium")
            return value

        inputs = {f"x{i + 1}": alr.Normal(mean=0, std=1) for i in range(self.dimension)}
        return alr.Problem(inputs, alr.Function(model, on_error=on_error))

    @cached_property
    def pf(self) -> float:
        """To a CoV of about 0.4%."""
        return self._sampled(self.centres, np.zeros(1)).item()

    def probabilities(self, thresholds: np.ndarray) -> np.ndarray:
        """P(g <= t) for each t."""
        return self._sampled(np.vstack([t * self.centres for t in (0.3, 0.7, 1, 1.3)]), thresholds)

    def _sampled(self, centres: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        """By importance sampling from unit normals at the centres."""
        rng, means = np.random.default_rng(0), []
        for _ in range(8):
            u = rng.standard_normal((50_000, self.dimension))
            u += centres[rng.integers(len(centres), size=len(u))]
            log_ratio = logsumexp(u @ centres.T - 0.5 * np.sum(centres**2, axis=1), axis=1)
            weights = len(centres) * np.exp(-log_ratio) / len(u)
            means.append(weights @ ~(self.g(u)[:, None] > thresholds))
        return np.mean(means, axis=0)


@dataclass(frozen=True)
class _Mode:
    """β - a·u + Σ κ (v·u)², with the directions a and v at right angles."""

    beta: float
    axes: np.ndarray  # (M, 1 + r)
    curvatures: np.ndarray  # (r,)

    @classmethod
    def random(cls, rng: np.random.Generator, dimension: int, beta: float) -> "_Mode":
        bent = int(rng.integers(1, dimension))
        axes = np.linalg.qr(rng.standard_normal((dimension, 1 + bent))).Q * rng.choice([-1, 1])
        return cls(beta, axes, rng.uniform(-0.05, 0.08, bent) / math.sqrt(bent))

    @property
    def point(self) -> np.ndarray:
        return self.beta * self.axes[:, 0]

    def __call__(self, u: np.ndarray) -> np.ndarray:
        t = u @ self.axes
        return self.beta - t[:, 0] + t[:, 1:] ** 2 @ self.curvatures


def one_mode(rng: np.random.Generator, seed: int) -> Generated:
    mode = _Mode.random(rng, (4, 6, 10, 20)[seed % 4], rng.uniform(3, 4))
    return Generated(len(mode.point), mode, mode.point[None])


def _several(rng: np.random.Generator, seed: int) -> tuple[int, list[_Mode], np.ndarray]:
    dimension, count = (3, 4, 6, 8, 10, 14, 20)[seed % 7], 2 + seed % 4
    betas = rng.uniform(3, 4.2) + np.append(0, rng.uniform(0, 0.5, count - 1))
    parts = [_Mode.random(rng, dimension, beta) for beta in betas]
    return dimension, parts, 4 ** rng.random(count)


def modes(rng: np.random.Generator, seed: int) -> Generated:
    """The least of 2 to 5 gently curved modes, with β from 3 to 4.7 and steepness from 1 to 4."""
    dimension, parts, steepness = _several(rng, seed)

    def g(u: np.ndarray) -> np.ndarray:
        return np.min([s * part(u) for s, part in zip(steepness, parts, strict=True)], axis=0)

    return Generated(dimension, g, np.array([part.point for part in parts]))


def utilisations(rng: np.random.Generator, seed: int) -> Generated:
    """One less the greatest of such modes' ratios of demand to capacity, which are lognormal."""
    several = modes(rng, seed)
    return Generated(several.dimension, lambda u: -np.expm1(-0.1 * several.g(u)), several.centres)


def members(rng: np.random.Generator, seed: int) -> Generated:
    """The least margin of 2 to 4 members, each a product of strengths less a sum of loads. Each
    uses five of the inputs, which act as lognormal ones."""
    dimension, count = (6, 9, 12, 16)[seed % 4], 2 + seed % 3
    covs, least = rng.uniform(0.05, 0.3, dimension), rng.uniform(3, 4)

    def member() -> tuple[Response, np.ndarray]:
        strengths = rng.choice(dimension // 2, 3, replace=False)
        loads = dimension // 2 + rng.choice(dimension // 2, 2, replace=False)
        powers, shares = rng.uniform(0.3, 1, 3), rng.dirichlet([2, 2])
        scale = 2 ** rng.random()

        def log_ratio(u: np.ndarray) -> np.ndarray:
            z = covs * u
            return np.log(np.exp(z[:, loads]) @ shares) - z[:, strengths] @ powers

        point, beta = np.zeros((1, dimension)), least + rng.uniform(0, 0.4)
        for _ in range(20):
            slope = log_ratio(point + 1e-6 * np.eye(dimension)) - log_ratio(point)
            point = beta * slope[None] / np.linalg.norm(slope)
        limit = log_ratio(point)

        def margin(u: np.ndarray) -> np.ndarray:
            strength = np.exp((covs * u)[:, strengths] @ powers)
            return scale * strength * -np.expm1(log_ratio(u) - limit)

        return margin, point[0]

    margins, points = zip(*(member() for _ in range(count)), strict=True)
    return Generated(dimension, lambda u: np.min([g(u) for g in margins], axis=0), np.array(points))


def parallel(rng: np.random.Generator, seed: int) -> Generated:
    """The greatest of 2 or 3 modes, which must all fail."""
    dimension, count = (4, 6, 10)[seed % 3], 2 + seed % 2
    while True:
        parts = [_Mode.random(rng, dimension, rng.uniform(1.5, 2.5)) for _ in range(count)]
        normals = np.array([part.axes[:, 0] for part in parts])
        corner = np.linalg.pinv(normals) @ [part.beta for part in parts]
        if 2.5 < np.linalg.norm(corner) < 4.5:
            break
    steepness = 3 ** rng.random(count)

    def g(u: np.ndarray) -> np.ndarray:
        return np.max([s * part(u) for s, part in zip(steepness, parts, strict=True)], axis=0)

    return Generated(dimension, g, corner[None])


def collapse(rng: np.random.Generator, seed: int) -> Generated:
    """No equilibrium beyond a plane. In three of four, the response rises toward it."""
    dimension = (3, 6, 10)[seed % 3]
    mode = _Mode.random(rng, dimension, rng.uniform(2.8, 3.8))
    return _collapsing(rng, seed, lambda u: mode.beta - u @ mode.axes[:, 0], mode)


def curved_collapse(rng: np.random.Generator, seed: int) -> Generated:
    """The same beyond a gently curved boundary."""
    mode = _Mode.random(rng, (3, 6, 10)[seed % 3], rng.uniform(2.8, 3.8))
    return _collapsing(rng, seed, mode, mode)


def mechanisms(rng: np.random.Generator, seed: int) -> Generated:
    """No equilibrium beyond either of two planes. The response rises toward the first."""
    first = collapse(rng, seed)
    second = _Mode.random(rng, first.dimension, np.linalg.norm(first.centres) + rng.uniform(0, 0.4))

    def g(u: np.ndarray) -> np.ndarray:
        return np.where(u @ second.axes[:, 0] < second.beta, first.g(u), np.nan)

    return Generated(first.dimension, g, np.vstack([first.centres, second.point]))


def _collapsing(rng: np.random.Generator, seed: int, margin: Response, mode: _Mode) -> Generated:
    dimension = len(mode.point)
    other = 0.1 * rng.standard_normal(dimension) / math.sqrt(dimension)

    def g(u: np.ndarray) -> np.ndarray:
        load = np.exp(-0.3 * margin(u))
        rising = 1 - np.sqrt(np.abs(1 - load)) if seed % 4 else 0.5
        return np.where(load < 1, 0.02 - 0.008 * np.exp(u @ other) * rising, np.nan)

    return Generated(dimension, g, mode.point[None])


def rough(rng: np.random.Generator, seed: int) -> Generated:
    """One mode, plus ripples far too short for any design to resolve."""
    dimension = (4, 6, 8)[seed % 3]
    mode, height = _Mode.random(rng, dimension, rng.uniform(2.8, 3.5)), rng.uniform(0.2, 0.6)
    waves = 25 * rng.standard_normal((dimension, 2))

    def g(u: np.ndarray) -> np.ndarray:
        return mode(u) + height * np.sin(u @ waves[:, 0]) * np.cos(u @ waves[:, 1])

    return Generated(dimension, g, mode.point[None])


def jumps(rng: np.random.Generator, seed: int) -> Generated:
    """One mode that drops by a step beyond another boundary, as when a member buckles."""
    dimension = (3, 6, 10)[seed % 3]
    mode = _Mode.random(rng, dimension, rng.uniform(3.2, 4))
    step, drop = _Mode.random(rng, dimension, rng.uniform(1, 2)), rng.uniform(0.5, 1.5)
    beyond = mode.point * (1 - drop / mode.beta) + 0.7 * step.point
    centres = np.array([mode.point, beyond])
    return Generated(dimension, lambda u: mode(u) - drop * (step(u) <= 0), centres)


def sparse(rng: np.random.Generator, seed: int) -> Generated:
    """A curved function of 6 inputs among 100."""
    mode, used = _Mode.random(rng, 6, rng.uniform(3, 4)), rng.choice(100, 6, replace=False)
    centre = np.zeros((1, 100))
    centre[0, used] = mode.point
    return Generated(100, lambda u: -np.expm1(-0.2 * mode(u[:, used])), centre)


FAMILIES = {
    each.__name__: each
    for each in (
        *(one_mode, modes, utilisations, members, parallel),
        *(collapse, curved_collapse, mechanisms, rough, jumps, sparse),
    )
}


def generate(family: str, seed: int) -> Generated:
    return FAMILIES[family](np.random.default_rng([seed, *family.encode()]), seed)
