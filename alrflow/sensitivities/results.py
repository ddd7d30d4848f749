"""The results that users hold."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from alrflow.base.text import plain
from alrflow.sensitivities import text
from alrflow.sensitivities.data import LEVELS, ScreeningData, SensitivityData

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _public(data: SensitivityData | ScreeningData) -> dict[str, Any]:
    shown = (each.name for each in fields(data) if each.compare and each.name[0] != "_")
    return {name: getattr(data, name) for name in shown}


@dataclass(frozen=True, kw_only=True, repr=False)
class Sensitivity(SensitivityData):
    """How one quantity is distributed, and which inputs make it vary.

    Attributes:
        of, runs, surrogate: What was studied, from how many runs, and on which surrogate.
        reliable, warnings: Whether the runs bear out the figures, and what to know about them.
        error: The surrogate's squared error where the inputs are likely, over the variance.
        coverage: The share of the inputs' probability that the runs cover.
        mean, std, variance, skewness, kurtosis: The moments. A normal's kurtosis is 3.
        first, total: Each input's first-order and total Sobol' index.
        interactions: The indices of higher order from 0.001 up, by a tuple of inputs.
        src, r2: The standardised regression coefficients, and the share that they explain.
        independent: Whether the inputs are. If not, the indices have another meaning.
    """

    def to_dict(self) -> dict[str, Any]:
        """The object that `alrflow sensitivity --json` prints. What is not finite is None."""
        groups = [{"inputs": names, "index": each} for names, each in self.interactions.items()]
        quantiles = dict(zip(map(str, LEVELS), self.quantile(LEVELS), strict=True))
        more = {"interactions": groups, "std": self.std, "quantiles": quantiles}
        return plain(_public(self) | more)

    def plot(self) -> "Figure":
        """The indices, the density and the check of the surrogate, side by side."""
        from alrflow.sensitivities import plots  # matplotlib is slow to import

        return plots.of_sensitivity(self)

    def __repr__(self) -> str:
        return text.of_sensitivity(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class Screening(ScreeningData):
    """How much each input moves one quantity, from the simulator's own runs.

    Attributes:
        method, of, seed: What was done, and to what.
        measures: By the name of a measure, each input's value; NaN where runs gave no result.
        ranking: The inputs that have been measured, the most influential first.
        runs, failed_runs, design: The number of runs, of those without a value, and the runs.
        warnings: What to know about the measures.
    """

    def to_dict(self) -> dict[str, Any]:
        """The object that `alrflow screen --json` prints. What is not finite is None."""
        return plain(_public(self))

    def plot(self) -> "Figure":
        """The measures of the leading inputs, as bars."""
        from alrflow.sensitivities import plots

        return plots.of_screening(self)

    def __repr__(self) -> str:
        return text.of_screening(self)
