"""Six systems in an engineer's units, with probabilities in closed form or by quadrature."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

import alrflow as alr

_TAIL = stats.norm.sf
_U = np.linspace(-9, 9, 3601)
_WEIGHTS = stats.norm.pdf(_U) * (_U[1] - _U[0])


@dataclass(frozen=True)
class SystemCase:
    inputs: dict[str, object]
    margins: dict[str, str]  # each fails at zero or less
    system: str
    pf: float

    def problem(self) -> alr.Problem:
        failure = {name: f"g_{name} <= 0" for name in self.margins}
        model = alr.Formula({f"g_{name}": text for name, text in self.margins.items()})
        return alr.Problem(self.inputs, model, failure, system=self.system)


def _any(*pfs: float) -> float:
    return 1 - math.prod(1 - pf for pf in pfs)


def _two_of_three_bars() -> float:
    """Given the load, the bars are independent."""
    load = alr.Gumbel(mean=1e5, std=2e4).from_normal(_U)
    sigma = math.sqrt(math.log1p(0.12**2))
    a, b, c = (
        stats.norm.cdf(np.log(load / mean) / sigma + sigma / 2) for mean in (2.2e5, 2.4e5, 2.6e5)
    )
    return float(_WEIGHTS @ (a * b + a * c + b * c - 2 * a * b * c))


_STEEL = {"fy": alr.Normal(mean=3e8, std=3e7), "w": alr.Normal(mean=0.01, std=0.001)}
_SIX = [3.9, 3.95, 4.0, 4.05, 4.1, 4.15]
_STANDARD = alr.Normal(mean=0, std=1)
SYSTEMS = {
    "series": SystemCase(
        _STEEL, {"a": "fy - 1.95e8", "b": "0.0145 - w"}, "series", _any(_TAIL(3.5), _TAIL(4.5))
    ),
    "parallel": SystemCase(
        _STEEL, {"a": "fy - 2.25e8", "b": "0.0125 - w"}, "parallel", _TAIL(2.5) ** 2
    ),
    "wedge": SystemCase(
        dict.fromkeys("ab", alr.Uniform(lower=-1, upper=1)),
        {"upper": "-0.2*a - b", "lower": "b - 0.2*a"},
        "parallel",
        0.05,
    ),
    "six_members": SystemCase(
        {f"x{i}": _STANDARD for i in range(6)},
        {f"m{i}": f"1e{3 * i - 6} * ({limit} - x{i})" for i, limit in enumerate(_SIX)},
        "series",
        _any(*_TAIL(_SIX)),
    ),
    "two_of_three": SystemCase(
        {"s": alr.Gumbel(mean=1e5, std=2e4)}
        | {f"r{i}": alr.Lognormal(mean=2e5 + 2e4 * i, cov=0.12) for i in (1, 2, 3)},
        {"force": "r1 - s", "usage": "1 - s/r2", "strain": "(r3 - s)/2e8"},
        "2-out-of-3",
        _two_of_three_bars(),
    ),
    "mixed": SystemCase(
        _STEEL | {"x": _STANDARD, "y": _STANDARD},
        {"a": "fy - 2.4e8", "b": "0.0118 - w", "c": "1e3 * (4.2 - x - 0.25*y**2)"},
        "(a and b) or c",
        _any(_TAIL(2) * _TAIL(1.8), float(_WEIGHTS @ _TAIL(4.2 - 0.25 * _U**2))),
    ),
}
