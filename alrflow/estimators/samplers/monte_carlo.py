"""Plain Monte Carlo simulation."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy.special import betaincinv

from alrflow.base.arrays import Rng
from alrflow.base.options import Count
from alrflow.estimators.method import LimitState, Sampler, entry
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate


class MonteCarlo(Sampler):
    """Monte Carlo simulation, with the exact binomial (Clopper-Pearson) interval."""

    name: ClassVar[str] = "monte_carlo"

    max_runs: Count | None = None
    """The number of samples: by default 100,000, or up to 10⁸ with `target_cov`."""
    batch: Count = 10_000
    """The samples drawn between two looks at `target_cov`."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        return self._nested(lambda u: g(u)[:, None], space, rng, lead=0)[0]

    def _nested(self, g: LimitState, space: InputSpace, rng: Rng, lead: int) -> list[Estimate]:
        """One estimate for each column of g, from the same samples. Column `lead` decides when
        to stop."""
        total = self.max_runs or (10**8 if self.target_cov else 10**5)
        batch = min(self.batch, max(1, 10**7 // space.dimension))
        drawn, usable, failures = 0, 0, np.zeros(1, dtype=int)
        counts = []
        while drawn < total:
            values = g(rng.standard_normal((min(batch, total - drawn), space.dimension)))
            drawn += len(values)
            usable += int(np.count_nonzero(values[:, 0] == values[:, 0]))
            failures = failures + np.count_nonzero(values <= 0, axis=0)
            counts.append((drawn, usable, failures))
            if failures[lead] >= 10 and self._reached(_cov(failures[lead], usable)):
                break
        shown = counts[: -1 : max(1, len(counts) // 200)] + counts[-1:]
        return [
            self._conclude([self._entry(n, ok, int(k[column])) for n, ok, k in shown], {})
            for column in range(len(failures))
        ]

    def _entry(self, drawn: int, usable: int, failures: int) -> dict[str, Any]:
        tail = (1 - self.confidence) / 2
        low = betaincinv(failures, usable - failures + 1, tail) if failures else 0.0
        high = betaincinv(failures + 1, usable - failures, 1 - tail) if failures < usable else 1.0
        pf = failures / usable if usable else math.nan
        return entry(drawn, pf, _cov(failures, usable), (float(low), float(high)))


def _cov(failures: int, samples: int) -> float | None:
    return math.sqrt(1 / failures - 1 / samples) if failures else None
