"""Families of fields and histories, each generated from a seed. Failure is max(abs(stress)) >= fy.

Seeds below 1000 shaped the defaults. Those from 1000 up are for reporting. As a script, this
prints the runs that their maxima alone take, with whichever release is first on PYTHONPATH.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

import alrflow as alr

Marginals = dict[str, tuple[str, float, float]]  # each a distribution, its mean and its std
Response = Callable[..., np.ndarray]  # from a column (n, 1) of each input but fy, to (n, points)
_STEP = 1e-4


def _physical(kind: str, mean: float, std: float, u: np.ndarray) -> np.ndarray:
    if kind == "lognormal":
        spread = math.sqrt(math.log1p((std / mean) ** 2))
        return mean * np.exp(spread * u - spread**2 / 2)
    if kind == "gumbel":
        return mean - std * math.sqrt(6) / math.pi * (np.euler_gamma + np.log(-log_ndtr(u)))
    return mean + std * u


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1.0)


@dataclass(frozen=True)
class Field:
    """The stresses are scaled so that the likeliest single point fails at `beta`."""

    marginals: Marginals
    response: Response
    beta: float
    moving: bool = False  # whether only the peak is smooth, and no single point

    def _utilisations(self, u: np.ndarray) -> np.ndarray:
        x = {
            name: _physical(*marginal, u[:, [i]])
            for i, (name, marginal) in enumerate(self.marginals.items())
        }
        fy = x.pop("fy")
        return self.response(**x) / fy

    def _worst_at(self, radius: float, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The point of that sphere at which the measure of the utilisations is greatest."""
        size = len(self.marginals)
        point, steps = np.zeros(size), np.vstack([np.zeros(size), _STEP * np.eye(size)])
        for _ in range(8):
            values = measure(self._utilisations(point + steps))
            point = radius * _unit(radius * _unit(values[1:] - values[0]) + point)
        return point

    @cached_property
    def _peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """For some hundred points, with either sign: their worst inputs, and what those give."""
        size = self._utilisations(np.zeros((1, len(self.marginals)))).shape[1]
        measures = [lambda each: np.abs(each).max(axis=1)]
        if not self.moving:
            spread = np.unique(np.linspace(0, size - 1, 120).astype(int))
            measures = [lambda each, j=j, s=s: s * each[:, j] for j in spread for s in (1, -1)]
        points = np.array([self._worst_at(self.beta, measure) for measure in measures])
        rows = zip(measures, self._utilisations(points)[:, None], strict=True)
        return points, np.array([measure(row).item() for measure, row in rows])

    def problem(self, peak_only: bool = False) -> alr.Problem:
        scale = 1 / self._peaks[1].max()

        def model(**x: float) -> dict:
            columns = {name: np.array([[value]]) for name, value in x.items() if name != "fy"}
            stress = scale * self.response(**columns)[0]
            return {"stress": np.abs(stress).max() if peak_only else stress}

        inputs = {
            name: {"distribution": kind, "mean": mean, "std": std}
            for name, (kind, mean, std) in self.marginals.items()
        }
        failure = "stress >= fy" if peak_only else "max(abs(stress)) >= fy"
        return alr.Problem(inputs, alr.Function(model), failure)

    @cached_property
    def pf(self) -> float:
        """By importance sampling from unit normals at those points, to a CoV of about 0.5%."""
        points, reached = self._peaks
        near = reached > 0.6 * reached.max()
        centres = points[near] * np.minimum(reached.max() / reached[near], 1.3)[:, None]
        shares = np.sqrt(ndtr(-np.linalg.norm(centres, axis=1)))
        shares /= shares.sum()
        rng, means = np.random.default_rng(0), []
        offsets = np.log(shares) - 0.5 * np.sum(centres**2, axis=1)
        for _ in range(80):
            u = rng.standard_normal((5000, centres.shape[1]))
            u += centres[rng.choice(len(centres), len(u), p=shares)]
            fails = np.abs(self._utilisations(u)).max(axis=1) >= reached.max()
            means.append(np.mean(fails * np.exp(-logsumexp(u @ centres.T + offsets, axis=1))))
        return float(np.mean(means))


def _strength(rng: np.random.Generator) -> Marginals:
    return {"fy": ("lognormal", 355.0, 355 * rng.uniform(0.04, 0.08))}


def _side_by_side(x: dict[str, np.ndarray], prefix: str) -> np.ndarray:
    return np.hstack([column for name, column in x.items() if name.startswith(prefix)])


def eigenmodes(places: np.ndarray, length: float, terms: int) -> np.ndarray:
    """(terms, places) of a Gaussian field with unit variance, by Karhunen and Loève."""
    values, vectors = np.linalg.eigh(np.exp(-((np.subtract.outer(places, places) / length) ** 2)))
    modes = (vectors * np.sqrt(values.clip(0))).T[::-1][:terms]
    return modes * np.sign(modes[:, :1])  # the sign of an eigenvector differs between machines


def girder(rng: np.random.Generator) -> Field:
    """Five spans under their own loads, on four settling supports: 11 inputs."""
    spans = rng.uniform(18, 22, 5) * [0.85, 1, 1, 1, 0.85]
    three_moments = np.diag(2 * (spans[:-1] + spans[1:]))
    three_moments += np.diag(spans[1:-1], 1) + np.diag(spans[1:-1], -1)
    stiffness, along = rng.uniform(2e6, 4e6), np.linspace(0, 1, 101)

    def response(W: np.ndarray, **x: np.ndarray) -> np.ndarray:
        q = 15 + _side_by_side(x, "q")
        tilts = np.diff(np.pad(_side_by_side(x, "s"), ((0, 0), (1, 1)))) / spans
        loading = (q * spans**3)[:, :-1] + (q * spans**3)[:, 1:]
        right = -loading / 4 - 6 * stiffness * np.diff(tilts)
        ends = np.pad(np.linalg.solve(three_moments, right.T).T, ((0, 0), (1, 1)))[..., None]
        moments = ends[:, :-1] * (1 - along) + ends[:, 1:] * along
        moments += (q * spans**2)[..., None] * along * (1 - along) / 2
        return moments.reshape(len(W), -1) / W

    marginals: Marginals = {f"q{i}": ("gumbel", 20.0, rng.uniform(3, 5)) for i in range(5)}
    marginals |= {f"s{i}": ("normal", 0.01, rng.uniform(0.004, 0.007)) for i in range(4)}
    marginals |= {"W": ("lognormal", 1.0, 0.04)} | _strength(rng)
    return Field(marginals, response, rng.uniform(3.4, 4.1))


def bolts(rng: np.random.Generator) -> Field:
    """A ring of 12 to 36 bolts under a pull and two moments: 6 inputs."""
    count = int(rng.integers(3, 10)) * 4
    angles = 2 * np.pi * np.arange(count) / count

    def response(N, Mx, My, radius, area) -> np.ndarray:
        return (N + 2 * (Mx * np.sin(angles) + My * np.cos(angles)) / radius) / area

    marginals: Marginals = {
        "N": ("gumbel", 100.0, rng.uniform(8, 15)),
        "Mx": ("normal", rng.uniform(0, 4), rng.uniform(10, 12)),
        "My": ("normal", rng.uniform(0, 4), rng.uniform(10, 12)),
        "radius": ("normal", 0.5, 0.01),
        "area": ("lognormal", 1.0, 0.04),
    }
    return Field(marginals | _strength(rng), response, rng.uniform(3.4, 4.1))


def bar(rng: np.random.Generator) -> Field:
    """A bar in tension whose thickness is a lognormal field of 18 terms: 20 inputs."""
    along = np.linspace(0, 1, 400)
    modes = rng.uniform(0.08, 0.14) * eigenmodes(along, rng.uniform(0.07, 0.12), 18)
    width = 1 + rng.uniform(0, 0.1) * along

    def response(P: np.ndarray, **x: np.ndarray) -> np.ndarray:
        return P / (width * np.exp(_side_by_side(x, "z") @ modes))

    marginals: Marginals = {f"z{i}": ("normal", 0.0, 1.0) for i in range(18)}
    marginals |= {"P": ("lognormal", 1.0, rng.uniform(0.05, 0.1))} | _strength(rng)
    return Field(marginals, response, rng.uniform(3.7, 4.3))


def panel(rng: np.random.Generator) -> Field:
    """A corroded panel, whose loss of thickness is a field of 3 by 4 terms: 14 inputs."""
    across = eigenmodes(np.linspace(0, 1, 24), rng.uniform(0.45, 0.6), 3)
    along = eigenmodes(np.linspace(0, 1, 36), rng.uniform(0.3, 0.45), 4)
    modes = rng.uniform(0.2, 0.3) * np.einsum("ai,bj->abij", across, along).reshape(12, -1)

    def response(p: np.ndarray, **x: np.ndarray) -> np.ndarray:
        return p * (1 + 0.25 * np.exp(_side_by_side(x, "z") @ modes)) ** 2

    marginals: Marginals = {f"z{i}": ("normal", 0.0, 1.0) for i in range(12)}
    marginals |= {"p": ("normal", 1.0, rng.uniform(0.05, 0.1))} | _strength(rng)
    return Field(marginals, response, rng.uniform(3.6, 4.2))


def detail(rng: np.random.Generator) -> Field:
    """A broad field, and at its end a weld that only a misfit stresses: 8 inputs."""
    along, beta = np.linspace(0, 1, 300), rng.uniform(3.2, 3.8)
    marginals: Marginals = {
        "dead": ("normal", 1.0, 0.08),
        "live": ("gumbel", 0.8, rng.uniform(0.12, 0.2)),
        "wind": ("normal", 0.3, 0.08),
        "t": ("lognormal", 1.0, 0.03),
        "gap": ("normal", 0.0, 1.0),
        "twist": ("normal", 0.0, 1.0),
        "notch": ("lognormal", 1.0, 0.05),
    } | _strength(rng)
    angle = rng.uniform(0, 2 * np.pi)

    def broad(dead, live, wind, t, **_: np.ndarray) -> np.ndarray:
        return ((dead + live) * np.sin(np.pi * along) + wind * 4 * along**2 * (1 - along)) / t

    def weld(gap, twist, notch, t, **_: np.ndarray) -> np.ndarray:
        return notch * (math.cos(angle) * gap + math.sin(angle) * twist) / t

    known, hidden = (Field(marginals, each, beta)._peaks[1].max() for each in (broad, weld))
    factor = rng.uniform(0.9, 1.0) * known / hidden
    return Field(marginals, lambda **x: np.hstack([broad(**x), factor * weld(**x)]), beta)


def wheel(rng: np.random.Generator) -> Field:
    """A narrow peak under a wheel that may stand anywhere on a deck: 6 inputs."""
    along, narrow = np.linspace(-1, 1, 800), rng.uniform(0.03, 0.08)

    def response(P, place, impact, t, patch) -> np.ndarray:
        peak = P * impact * (1 - 0.3 * place**2) / (t**2 * np.sqrt(patch))
        return peak * np.exp(-(((along - place) / (narrow * patch)) ** 2) / 2)

    marginals: Marginals = {
        "P": ("gumbel", 1.0, rng.uniform(0.1, 0.2)),
        "place": ("normal", rng.uniform(-0.1, 0.1), rng.uniform(0.1, 0.15)),
        "impact": ("lognormal", 1.2, 0.08),
        "t": ("normal", 1.0, 0.03),
        "patch": ("lognormal", 1.0, 0.1),
    }
    return Field(marginals | _strength(rng), response, rng.uniform(3, 4), moving=True)


def vibration(rng: np.random.Generator) -> Field:
    """A damped oscillator that is struck at a random time, for 12 periods: 6 inputs."""
    time = np.linspace(0, 12, 2400)

    def response(impulse, m, k, damping, onset) -> np.ndarray:
        omega = 2 * np.pi * np.sqrt(k / m)
        phase = omega * np.maximum(time - onset, 0)
        return impulse * omega * np.exp(-damping * phase) * np.sin(phase)

    marginals: Marginals = {
        "impulse": ("lognormal", 1.0, rng.uniform(0.1, 0.25)),
        "m": ("lognormal", 1.0, 0.08),
        "k": ("lognormal", 1.0, rng.uniform(0.1, 0.2)),
        "damping": ("lognormal", rng.uniform(0.01, 0.05), 0.005),
        "onset": ("normal", 3.0, rng.uniform(0.1, 0.4)),
    }
    return Field(marginals | _strength(rng), response, rng.uniform(3, 4), moving=True)


FAMILIES = {each.__name__: each for each in (girder, bolts, bar, panel, detail, wheel, vibration)}


def generate(family: str, seed: int) -> Field:
    return FAMILIES[family](np.random.default_rng([seed, *family.encode()]))


def main() -> None:
    method = alr.ActiveLearning(max_runs=250)
    for family in FAMILIES:
        problems = {
            seed: generate(family, seed).problem(peak_only=True) for seed in range(1000, 1010)
        }
        results = [alr.run(problem, method, seed=seed + 1) for seed, problem in problems.items()]
        converged = sum(result.estimates[0].status == "converged" for result in results)
        runs = np.mean([result.runs for result in results])
        print(f"{family}: {runs:.1f} runs, {converged} of {len(results)} converged", flush=True)


if __name__ == "__main__":
    main()
