"""Copulas, as maps between independent standard normals u and dependent normal scores z.

Each is the Rosenblatt transform in the order of its inputs, written to keep its digits in the
tails.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, stdtr, stdtrit, wrightomega

from alrflow.base.arrays import Array


class Copula(Protocol):
    def couple(self, u: Array) -> Array: ...

    def uncouple(self, z: Array) -> Array: ...


@dataclass(frozen=True)
class GaussianCopula:
    factor: Array  # the lower Cholesky factor of the correlation matrix

    def couple(self, u: Array) -> Array:
        return u @ self.factor.T

    def uncouple(self, z: Array) -> Array:
        return solve_triangular(self.factor, z.T, lower=True, check_finite=False).T


def _to_student(dof: float, u: Array) -> Array:
    return -np.sign(u) * stdtrit(dof, ndtr(-np.minimum(np.abs(u), 20)))


def _from_student(dof: float, t: Array) -> Array:
    return -np.sign(t) * ndtri(stdtr(dof, -np.abs(t)))


@dataclass(frozen=True)
class StudentCopula:
    gaussian: GaussianCopula
    dof: float

    def _spread(self, earlier: Array) -> Array:
        """The scale of the next coordinate of a spherical t vector, given the earlier ones."""
        return np.sqrt((self.dof + np.sum(earlier**2, axis=1)) / (self.dof + earlier.shape[1]))

    def couple(self, u: Array) -> Array:
        t = np.empty_like(u)
        for i in range(u.shape[1]):
            t[:, i] = _to_student(self.dof + i, u[:, i]) * self._spread(t[:, :i])
        return _from_student(self.dof, self.gaussian.couple(t))

    def uncouple(self, z: Array) -> Array:
        t = self.gaussian.uncouple(_to_student(self.dof, z))
        columns = range(z.shape[1])
        return np.column_stack(
            [_from_student(self.dof + i, t[:, i] / self._spread(t[:, :i])) for i in columns]
        )


def _log_expm1(x: Array) -> Array:
    return x + np.log(-np.expm1(-x))


@dataclass(frozen=True)
class ClaytonCopula:
    theta: float

    def couple(self, u: Array) -> Array:
        first, given, theta = log_ndtr(u[:, 0]), log_ndtr(u[:, 1]), self.theta
        excess = _log_expm1(-given * theta / (1 + theta)) - theta * first
        return np.column_stack([u[:, 0], ndtri_exp(-np.logaddexp(0, excess) / theta)])

    def uncouple(self, z: Array) -> Array:
        first, second, theta = log_ndtr(z[:, 0]), log_ndtr(z[:, 1]), self.theta
        excess = _log_expm1(-theta * second) + theta * first
        return np.column_stack([z[:, 0], ndtri_exp(-np.logaddexp(0, excess) * (1 + 1 / theta))])


@dataclass(frozen=True)
class GumbelCopula:
    """With a = -ln F1, b = -ln F2 and d = ln(1 + (b/a)^θ)/θ, the conditional distribution is
    given by -ln h = a (e^d - 1) + (θ - 1) d."""

    theta: float

    def couple(self, u: Array) -> Array:
        a, target, k = -log_ndtr(u[:, 0]), -log_ndtr(u[:, 1]), self.theta - 1
        d = np.log(k * wrightomega((a + target) / k + np.log(a / k)) / a)
        # The closed form cancels when d is small; Newton's steps restore the digits.
        d = np.where(d < 1e-6, target / (a + k), d)
        for _ in range(2):
            d -= (a * np.expm1(d) + k * d - target) / (a * np.exp(d) + k)
        b = a * np.exp(_log_expm1(self.theta * d) / self.theta)
        return np.column_stack([u[:, 0], ndtri_exp(-b)])

    def uncouple(self, z: Array) -> Array:
        a, b = -log_ndtr(z[:, 0]), -log_ndtr(z[:, 1])
        d = np.logaddexp(0, self.theta * np.log(b / a)) / self.theta
        return np.column_stack([z[:, 0], ndtri_exp(-a * np.expm1(d) - (self.theta - 1) * d)])


@dataclass(frozen=True)
class FrankCopula:
    """Radially symmetric, so the upper tail is computed as the lower one, mirrored."""

    theta: float

    def _lower(self, first: Array, given: Array) -> Array:
        rest = ndtr(-given) * np.exp(-self.theta * ndtr(first))
        step = ndtr(given) * np.expm1(-self.theta) / (ndtr(given) + rest)
        far = np.log((ndtr(given) * np.exp(-self.theta) + rest) / (ndtr(given) + rest))
        return -np.where(step > -0.5, np.log1p(np.maximum(step, -0.5)), far) / self.theta

    def couple(self, u: Array) -> Array:
        below, above = self._lower(u[:, 0], u[:, 1]), self._lower(-u[:, 0], -u[:, 1])
        return np.column_stack([u[:, 0], _score(below, above)])

    def uncouple(self, z: Array) -> Array:
        theta, first, second = self.theta, ndtr(z[:, 0]), ndtr(z[:, 1])
        below = np.exp(-theta * first) * np.expm1(-theta * second)
        above = np.exp(-theta * second) * np.expm1(-theta * ndtr(-z[:, 1]))
        return np.column_stack([z[:, 0], _score(below / (below + above), above / (below + above))])


def _score(below: Array, above: Array) -> Array:
    return np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
