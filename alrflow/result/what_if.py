"""What would change an estimate, as users hold it and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from alrflow.base.text import plain
from alrflow.result.estimate import percent
from alrflow.result.text import interval, number, table, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Facts = Mapping[str, Any]


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True, kw_only=True, repr=False)
class WhatIf:
    """What the last surrogate of one estimate says, with no further run. All is by input.

    Attributes:
        derivatives: Its `mean` and `std`, and the derivatives of β `by_mean` and `by_std`.
        design_values: Its `value` at the design point. With a `characteristic` probability, also
            the `characteristic_value`, the `role` ("load", "resistance" or "none") and `factor`.
        fragility: The lists `values`, `pf` given each, and `low` and `high` for the band.
        reliable: Whether the analysis had converged.
        confidence: That of the bands. A key that ends in `_interval` has the band of its figure.
    """

    name: str
    reliable: bool
    confidence: float
    derivatives: dict[str, dict[str, Any]]
    design_values: dict[str, dict[str, Any]]
    fragility: dict[str, dict[str, list[float]]]
    units: dict[str, str]
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Its entry in what `alrflow what-if --json` prints. What is not finite is None."""
        return plain(asdict(self))

    def plot(self) -> "Figure":
        """The effect of each input on β, and each fragility curve."""
        from alrflow.result.what_if_plots import figure  # matplotlib is slow to import

        return figure([self.to_dict()])

    def __repr__(self) -> str:
        parts = [f"{wrapped(each.caption)}\n{table(*each[1:])}" for each in tables(self)]
        return "\n\n".join([*parts, *(wrapped(f"Warning: {each}") for each in self.warnings)])


def _banded(facts: Facts, key: str) -> str:
    if facts.get(key) is None:
        return "-"
    low, high = facts[f"{key}_interval"]
    return f"{number(facts[key])} ({number(low)} to {number(high)})"


def _labelled(found: WhatIf, name: str) -> str:
    return f"{name} [{found.units[name]}]" if name in found.units else name


def _factors(facts: Facts) -> list[str]:
    if "characteristic" not in facts:
        return ["-"] * 3
    usual = f"{number(facts['characteristic_value'])} at {percent(facts['characteristic'])}"
    return [usual, facts["role"], _banded(facts, "factor")]


def tables(found: WhatIf) -> Sequence[Table]:
    bands, values = f"with {percent(found.confidence)} bands", found.design_values
    has_factors = any("characteristic" in each for each in values.values())
    each = [
        Table(
            f"How β of {found.name} changes with each mean and standard deviation, {bands}:",
            ["Input", "Mean", "Std", "dβ/d mean", "dβ/d std"],
            [
                [_labelled(found, name), number(own["mean"]), number(own["std"])]
                + [_banded(own, key) for key in ("by_mean", "by_std")]
                for name, own in found.derivatives.items()
            ],
        ),
        Table(
            f"The design values of {found.name}, {bands}. "
            + (
                "A load is multiplied by its factor, and a resistance divided:"
                if has_factors
                else "For partial factors, give inputs a quantile, as in characteristic = 0.05:"
            ),
            ["Input", "Design value", *["Characteristic", "Role", "Partial factor"] * has_factors],
            [
                [_labelled(found, name), _banded(own, "value"), *_factors(own) * has_factors]
                for name, own in values.items()
            ],
        ),
    ]
    for name, curve in found.fragility.items():
        rows = zip(*(curve[key] for key in ("values", "pf", "low", "high")), strict=True)
        cells = [[f"{x:.6g}", f"{pf:.3e}" if pf else "-", interval(ends)] for x, pf, *ends in rows]
        caption = f"Pf of {found.name} given {name}, {bands}:"
        each.append(Table(caption, [_labelled(found, name), "Pf", "Band"], cells))
    return [one for one in each if one.rows]
