"""What tells the default's candidates apart, and where each keeps its hyperparameters."""

from dataclasses import dataclass

from alrflow.base.arrays import Array


@dataclass(frozen=True)
class Variant:
    physical: bool  # whether the process sees physical values, or normal scores
    kernel: str
    warped: bool
    noisy: bool
    ridges: int = 0
    squared: bool = False  # in the place of a warp, for responses that share their hyperparameters

    def __str__(self) -> str:
        words = ["physical" if self.physical else "normal", self.kernel]
        words += ["warped"] * self.warped + ["squared"] * self.squared + ["noisy"] * self.noisy
        return "_".join(words + [f"ridges{self.ridges}"] * bool(self.ridges))


@dataclass(frozen=True)
class Fit:
    variant: Variant
    theta: Array  # the hyperparameters, as `Layout` orders them
    cost: float  # minus the log of evidence times prior


@dataclass(frozen=True)
class Layout:
    """The parts of theta, in order. A part that the variant lacks is empty.

    Journals hold theta as a flat list, so the order is part of their format.
    """

    scales: slice  # M log length scales
    weights: slice  # 3 log weights of the polynomial
    ridges: slice  # r ridges of M components each, in units of the usual inverse length scale
    noise: slice  # 1 log variance, relative to the process's
    warp: slice  # 2 numbers: `Warp.shape`

    @classmethod
    def of(cls, variant: Variant, inputs: int) -> "Layout":
        def after(part: slice, size: int) -> slice:
            return slice(part.stop, part.stop + size)

        scales = slice(0, inputs)
        weights = after(scales, 3)
        ridges = after(weights, variant.ridges * inputs)
        noise = after(ridges, 1 if variant.noisy else 0)
        warp = after(noise, 2 if variant.warped else 0)
        return cls(scales, weights, ridges, noise, warp)

    @property
    def size(self) -> int:
        return self.warp.stop

    def ridge_rows(self, theta: Array) -> Array:
        """(r, M) a view of theta, with a row for each ridge."""
        return theta[self.ridges].reshape(-1, self.scales.stop)
