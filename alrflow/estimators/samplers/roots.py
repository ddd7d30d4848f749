"""Where many lines cross the limit state. Each step sends one batch with a point a line."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from alrflow.base.arrays import Array
from alrflow.estimators.method import LimitState

_TOLERANCE = 1e-3  # of the last correction; the root is closer than that
_STEPS = 40


@dataclass(frozen=True)
class Lines:
    """The points feet + t · directions, one line a row."""

    g: LimitState
    feet: Array
    directions: Array

    def at(self, rows: Array, t: Array) -> Array:
        along = np.broadcast_to(self.directions, self.feet.shape)[rows]
        return self.g(self.feet[rows] + t[:, None] * along)

    def on_grid(self, grid: Array) -> Array:
        rows = np.repeat(np.arange(len(self.feet)), len(grid))
        return self.at(rows, np.tile(grid, len(self.feet))).reshape(len(self.feet), -1)


def newton(lines: Lines, start: Array, slope: Array | float, safe: Array, failed: Array) -> Array:
    """Newton's method with secant slopes, kept between the ends `safe` and `failed` by bisection.

    The ends are tried when no sign change has been seen; a line that keeps its sign all the way
    gives ±inf, and a line with a skipped run gives NaN.
    """
    count = len(start)
    t, slope = start.astype(float), np.broadcast_to(slope, count).astype(float)
    ends = np.array([safe, failed], dtype=float)
    limits, seen = ends.copy(), np.zeros((2, count), dtype=bool)
    roots, before = np.full(count, np.nan), np.full((2, count), np.nan)
    rows, stride = np.arange(count), np.full(count, np.inf)
    for _ in range(_STEPS):
        if not len(rows):
            break
        here, value = t[rows], lines.at(rows, t[rows])
        side = (value <= 0).astype(int)
        ends[side, rows], seen[side, rows] = here, True
        other, bracketed = ends[1 - side, rows], seen[1 - side, rows]
        with np.errstate(all="ignore"):
            secant = (value - before[1, rows]) / (here - before[0, rows])
            slope[rows] = np.where(np.isnan(before[0, rows]), slope[rows], secant)
            step = np.where(value == 0, 0, -value / slope[rows])
            step[~np.isfinite(slope[rows]) | ((value == 0) & (before[1, rows] == 0))] = np.nan
            share = step / (other - here)
        good = (share >= 0) & (share < 1) & ~(bracketed & (np.abs(step) > 0.6 * stride[rows]))
        step = np.where(good, step, (other - here) * np.where(bracketed, 0.5, 1))
        step = np.where(bracketed, step, step.clip(-3, 3))
        before[:, rows], stride[rows], t[rows] = (here, value), np.abs(step), here + step
        at_limit = ~bracketed & (here == limits[1 - side, rows])
        towards = np.sign(limits[1 - side, rows] - limits[side, rows])
        roots[rows] = np.where(at_limit, towards * np.inf, t[rows])
        roots[rows[np.isnan(value)]] = np.nan
        done = at_limit | np.isnan(value) | ((np.abs(step) < _TOLERANCE) & (good | bracketed))
        rows = rows[~done]
    return roots


def interpolated(lines: Lines, way_points: Array, spline: bool, reach: float) -> Array:
    """The first fall through zero of a polynomial or cubic spline through the way points.

    A line with a failed run gives NaN.
    """
    values = lines.on_grid(way_points)
    usable, grid = np.isfinite(values).all(axis=1), np.linspace(-reach, reach, 2001)
    values[~usable] = 1
    if spline:
        curves = interpolate.CubicSpline(way_points, values, axis=1)(grid)
    else:
        coefficients = np.polynomial.polynomial.polyfit(way_points, values.T, len(way_points) - 1)
        curves = np.polynomial.polynomial.polyval(grid, coefficients)
    falls = (curves[:, :-1] > 0) & (curves[:, 1:] <= 0)
    # A line that fails at its first way point has its root before that; any other, after.
    early = values[:, :1] <= 0
    falls &= np.where(early, grid[:-1] < way_points[0], grid[1:] > way_points[0])
    cell = np.where(
        early[:, 0], falls.shape[1] - 1 - falls[:, ::-1].argmax(axis=1), falls.argmax(axis=1)
    )
    above, below = (curves[np.arange(len(cell)), cell + i] for i in (0, 1))
    with np.errstate(all="ignore"):
        roots = grid[cell] + (grid[1] - grid[0]) * above / (above - below)
    roots = np.where(falls.any(axis=1), roots, np.where(early[:, 0], -np.inf, np.inf))
    return np.where(usable, roots, np.nan)
