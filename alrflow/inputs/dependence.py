"""Dependence between inputs, as users state it."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self, cast

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy import integrate, optimize

from alrflow.base.arrays import Array
from alrflow.base.names import suggest
from alrflow.base.options import Options, Real
from alrflow.errors import InputError, within
from alrflow.inputs import copulas, nataf, singular
from alrflow.inputs.marginal import Marginal
from alrflow.inputs.singular import Followers

Block = tuple[list[str], copulas.Copula]
DERIVED = "is a formula"


class PairCopula(Options):
    """A Clayton, Gumbel or Frank copula between two inputs."""

    family: Literal["clayton", "gumbel", "frank"]
    """Clayton binds low values, Gumbel high ones, Frank neither."""
    inputs: tuple[str, str]
    """The two inputs. They may have no other dependence."""
    theta: Annotated[Real, Field(ge=-200, le=200)] | None = None
    """The family's parameter."""
    tau: Annotated[Real, Field(gt=-0.98, lt=0.98)] | None = None
    """Kendall's rank correlation, in place of `theta`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.theta is None) == (self.tau is None):
            raise InputError("give either theta or tau.")
        _pair_copula(self)
        return self


def _pair_copula(pair: PairCopula) -> copulas.Copula:
    theta = pair.theta if pair.tau is None else _theta(pair.family, pair.tau)
    least = {"clayton": 0, "gumbel": 1, "frank": -math.inf}[pair.family]
    if not theta or theta <= least:
        needs = "other than 0" if pair.family == "frank" else f"above {least} (tau above 0)"
        raise InputError(f"a {pair.family} copula needs theta {needs}.")
    if pair.family == "frank":
        return copulas.FrankCopula(theta)
    return (copulas.ClaytonCopula if pair.family == "clayton" else copulas.GumbelCopula)(theta)


def _theta(family: str, tau: float) -> float:
    if family != "frank":
        return 2 * tau / (1 - tau) if family == "clayton" else 1 / (1 - tau)
    if abs(tau) < 1e-3:
        return 9 * tau

    def frank_tau(theta: float) -> float:
        debye = integrate.quad(lambda t: t / math.expm1(t), 0, theta)[0] / theta
        return 1 - 4 / theta * (1 - debye)

    return math.copysign(optimize.brentq(lambda t: frank_tau(t) - abs(tau), 1e-3, 300), tau)


class Correlation(Options):
    """How inputs depend on each other. Inputs that are not named are independent."""

    kind: Literal["pearson", "spearman", "kendall", "copula"] = "pearson"
    """What the coefficients measure; "copula" is the copula's own correlation matrix."""
    pairs: tuple[tuple[str, str, Real], ...] = ()
    """Coefficients as [input, input, value]."""
    matrix: tuple[tuple[Real, ...], ...] | None = None
    """All coefficients, in the order of the inputs, with or without the constants and the
    derived inputs."""
    dof: Annotated[Real, Field(ge=1)] | None = None
    """Degrees of freedom. With it, the inputs in `pairs` or `matrix` share a Student t copula
    in place of the Gaussian one; `kind` must then be "copula" or "kendall"."""
    copulas: tuple[PairCopula, ...] = ()
    """Clayton, Gumbel or Frank copulas for pairs of inputs."""

    @field_validator("matrix", mode="before")
    @classmethod
    def _rows(cls, matrix: object) -> object:
        return matrix.tolist() if isinstance(matrix, np.ndarray) else matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pairs and self.matrix is not None:
            raise InputError("give pairs or matrix, not both.")
        if self.dof and self.kind in ("pearson", "spearman"):
            raise InputError('must be "copula" or "kendall" for a Student t copula.', "kind")
        return self


def copula_blocks(
    correlation: Correlation | None, marginals: Mapping[str, Marginal | str]
) -> tuple[list[Block], Followers | None]:
    """The groups of dependent inputs, each with its copula; and the inputs that follow from those.
    In place of a marginal stands what an input is, if it can have no correlation."""
    if correlation is None:
        return [], None
    key = "pairs" if correlation.matrix is None else "matrix"
    blocks: list[Block] = []
    followers = None
    with within(key):
        given = coefficients(correlation, marginals)
        if names := [name for name in marginals if any(name in pair for pair in given)]:
            matrix = _of_scores(correlation.kind, given, names, marginals)
            if singular.has_full_rank(matrix):
                gaussian, dof = copulas.GaussianCopula(np.linalg.cholesky(matrix)), correlation.dof
                blocks.append((names, copulas.StudentCopula(gaussian, dof) if dof else gaussian))
            else:
                followers = singular.followers_of(_mended(correlation, matrix, given, names), names)
                blocks.append((followers.leaders, followers.copula))
    for pair in correlation.copulas:
        with within("copulas"):
            _check_pair(*pair.inputs, marginals)
            used = {*names, *(name for block, _ in blocks for name in block)}
            if taken := [name for name in pair.inputs if name in used]:
                raise InputError(
                    f"{taken[0]!r} already depends on another input. Keep one of the two."
                )
        if all(_is_random(marginals[name]) for name in pair.inputs):
            blocks.append((list(pair.inputs), _pair_copula(pair)))
    return blocks, followers


def _is_random(marginal: Marginal | str) -> bool:
    return isinstance(marginal, str) or marginal.constant is None


def _check_pair(first: str, second: str, marginals: Mapping[str, Marginal | str]) -> None:
    for name in (first, second):
        if name not in marginals:
            raise InputError(f"{name!r} is no input. {suggest(name, marginals)}")
        if isinstance(kind := marginals[name], str):
            raise InputError(
                f"{name!r} {kind}, and so can have no correlation. To make one input depend on "
                "another, write a parameter of the one as a formula of the other."
            )
    if first == second:
        raise InputError(f"{first!r} is paired with itself. Name two inputs.")


def coefficients(
    correlation: Correlation, marginals: Mapping[str, Marginal | str]
) -> dict[tuple[str, str], float]:
    random = [name for name, each in marginals.items() if _is_random(each) and each != DERIVED]
    pairs = list(correlation.pairs)
    if (rows := correlation.matrix) is not None:
        names = random if len(rows) == len(random) else list(marginals)
        if len(rows) != len(names) or any(len(row) != len(names) for row in rows):
            raise InputError(
                f"must have {len(random)} rows and columns, one for each random input."
            )
        for i, j in zip(*np.triu_indices(len(names)), strict=True):
            if i == j and abs(rows[i][i] - 1) > 1e-9:
                raise InputError(f"must have 1 on its diagonal, and has not for {names[i]!r}.")
            if abs(rows[i][j] - rows[j][i]) > 1e-9:
                raise InputError(
                    f"must be symmetric, and is not for {names[i]!r} and {names[j]!r}."
                )
            if i != j and (rows[i][j] or correlation.dof):
                pairs.append((names[i], names[j], rows[i][j]))
    given: dict[tuple[str, str], float] = {}
    for first, second, value in pairs:
        _check_pair(first, second, marginals)
        if abs(value) > 1 + 1e-12:
            raise InputError(f"{first} and {second}: {value:g} must lie between -1 and 1.")
        if given.setdefault((min(first, second), max(first, second)), value) != value:
            raise InputError(f"{first} and {second} are given twice, with different values.")
    return {pair: value for pair, value in given.items() if set(pair) <= set(random)}


def _matrix(given: Mapping[tuple[str, str], float], names: list[str]) -> Array:
    matrix, place = np.eye(len(names)), {name: i for i, name in enumerate(names)}
    for (first, second), value in given.items():
        matrix[place[first], place[second]] = matrix[place[second], place[first]] = value
    return matrix


def _of_scores(
    kind: str,
    given: Mapping[tuple[str, str], float],
    names: list[str],
    marginals: Mapping[str, Marginal | str],
) -> Array:
    """The copula's own correlation matrix."""
    series, own = {}, dict(given)
    for name in names if kind == "pearson" else ():
        with within(name):
            series[name] = nataf.hermite_series(cast(Marginal, marginals[name]))
    for (first, second), value in given.items():
        if kind == "pearson":
            with within(f"{first} and {second}"):
                own[first, second] = nataf.score_correlation(value, series[first], series[second])
        elif kind == "spearman":
            own[first, second] = 2 * math.sin(math.pi * value / 6)
        elif kind == "kendall":
            own[first, second] = math.sin(math.pi * value / 2)
    return _matrix(own, names)


def _mended(
    correlation: Correlation,
    matrix: Array,
    given: Mapping[tuple[str, str], float],
    names: list[str],
) -> Array:
    """Of a matrix without full rank."""
    found = singular.mended(matrix)
    if found is not None and not correlation.dof:
        return found
    worst = np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0]))[:3]
    where = f"Look first at those between {', '.join(names[i] for i in sorted(worst))}."
    if found is not None:
        raise InputError(f"a Student t copula needs a matrix that is not singular. {where}")
    if singular.mended(_matrix(given, names)) is None:
        raise InputError(
            "these correlations contradict each other (the matrix is not positive definite). "
            + where
        )
    raise InputError(
        f"these {correlation.kind.title()} correlations are a valid matrix, but no "
        f"{'Student t' if correlation.dof else 'Gaussian'} copula has them: its own matrix would "
        f'not be positive definite. Weaken them, or give that with kind = "copula". {where}'
    )
