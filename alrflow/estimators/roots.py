"""Where many lines cross the limit state. Each step sends one batch with a point a line."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from alrflow.base.arrays import Array
from alrflow.estimators.system import LimitState

_TOLERANCE = 1e-3  # of the last correction; the root is closer than that. Finer costs runs.
_STEPS = 40  # the most runs of one line; bisection alone needs about 15
_LONGEST_STEP = 3.0  # before a sign change is seen: longer is faster, and may jump over a region
_SHRINK = 0.6  # a step within a bracket must be this much of the last, or bisection does better
_EXACT = 1e-9  # a first value below this share of g's size is a root, with no run to check it
_AGREEING = 2.0  # the ratio of two slopes that bear each other out: more checks fewer roots
_LOCAL = 0.02  # a secant this short is g's own slope
# Runs made beside a skipped one, to tell chance from a region without results. More cost runs in
# such a region, and mistake chance for one less often.
_SIDESTEPS = 3
_GRID = 2001  # points at which an interpolating curve is read: they cost time, and no run


@dataclass(frozen=True)
class Lines:
    """The points feet + t · directions, one line a row."""

    g: LimitState
    feet: Array  # (n, M)
    directions: Array  # (n, M), or (M,) for all

    def at(self, rows: Array, t: Array) -> Array:
        """g (k,) on the lines `rows` (k,), at the distances t (k,)."""
        along = np.broadcast_to(self.directions, self.feet.shape)[rows]
        return self.g(self.feet[rows] + t[:, None] * along)

    def on_grid(self, grid: Array) -> Array:
        """g (n, k) on every line, at the distances `grid` (k,)."""
        rows = np.repeat(np.arange(len(self.feet)), len(grid))
        t = np.tile(grid, len(self.feet))
        values = np.array(self.at(rows, t))
        # Skipped runs are made again just beside, for as long as that brings back many.
        for tries in range(1, _SIDESTEPS + 1):
            if not len(skipped := np.flatnonzero(np.isnan(values))):
                break
            values[skipped] = self.at(rows[skipped], t[skipped] + tries * _TOLERANCE)
            if np.isnan(values[skipped]).mean() > 0.75:
                break
        return values.reshape(len(self.feet), -1)


def newton(
    lines: Lines,
    start: Array,
    slope: Array | float,
    safe: Array,
    failed: Array,
    size: Array | None = None,
) -> Array:
    """Newton's method with secant slopes, kept between the ends `safe` and `failed` by bisection.

    All are (n,), and `slope` is g's along each line, for the first step. `size` is that of g near
    the root, if the slope does not tell it. The ends are tried when no sign change has been seen,
    and a line that keeps its sign all the way gives ±inf. A stretch of skipped runs is passed as
    if it were safe, but a line that ends or crosses in one gives NaN.
    """
    search = _Newton(start, slope, safe, failed, np.abs(slope) if size is None else size)
    rows = np.arange(len(start))
    for _ in range(_STEPS):
        if not len(rows):
            break
        done = search.advance(rows, lines.at(rows, search.t[rows]))
        rows = rows[~done]
    return search.roots


class _Newton:
    """The state of n lines. Arrays (2, n) have the safe side in row 0, and the failed in row 1."""

    def __init__(
        self, start: Array, slope: Array | float, safe: Array, failed: Array, size: Array
    ) -> None:
        count = len(start)
        self.t = start.astype(float)  # where each line is tried next
        self.slope = np.broadcast_to(slope, count).astype(float)  # that its last step went by
        self.exact = _EXACT * np.broadcast_to(size, count)
        self.limits = np.array([safe, failed], dtype=float)
        self.ends = self.limits.copy()  # of the bracket, or the limits until a side is seen
        self.seen = np.zeros((2, count), dtype=bool)
        self.last_t = np.full(count, np.nan)
        self.last_value = np.full(count, np.nan)
        self.last_stride = np.full(count, np.inf)
        self.least = np.full(count, np.inf)  # |g| so far
        self.skipped = np.zeros(count, dtype=int)  # how many of its last runs were
        self.blind = np.zeros(count, dtype=bool)  # whether its safe end is a skipped run
        self.roots = np.full(count, np.nan)

    def advance(self, rows: Array, value: Array) -> Array:
        """Take g (k,) at `t` on the lines `rows` (k,), move them on, and say which are done."""
        self.skipped[rows] = np.where(np.isnan(value), self.skipped[rows] + 1, 0)
        again = np.isnan(value) & (self.skipped[rows] <= _SIDESTEPS)
        room = self.ends[:, rows[again]] - self.t[rows[again]]
        wider = np.where(np.abs(room[0]) > np.abs(room[1]), room[0], room[1])
        self.t[rows[again]] += (wider / 2).clip(-_TOLERANCE, _TOLERANCE)
        done = np.zeros(len(rows), dtype=bool)
        done[~again] = self._step(rows[~again], value[~again])
        return done

    def _step(self, rows: Array, value: Array) -> Array:
        here = self.t[rows]
        side = (value <= 0).astype(int)
        self.ends[side, rows], self.seen[side, rows] = here, True
        self.blind[rows] = np.where(side, self.blind[rows], np.isnan(value))
        to_other_end = self.ends[1 - side, rows] - here
        bracketed = self.seen[1 - side, rows]

        step, borne_out = self._secant_step(rows, here, value)
        with np.errstate(all="ignore"):
            share = step / to_other_end
        slow = bracketed & (np.abs(step) > _SHRINK * self.last_stride[rows])
        enclosed = bracketed & (np.abs(to_other_end) < 2 * _TOLERANCE)
        trusted = (share >= 0) & np.where(enclosed, share < 1.001, (share < 1) & ~slow)
        step = np.where(trusted, step, to_other_end * np.where(bracketed, 0.5, 1))
        step = np.where(bracketed, step, step.clip(-_LONGEST_STEP, _LONGEST_STEP))
        short = np.abs(step) < _TOLERANCE
        converged = enclosed | (short & trusted & borne_out)

        at_limit = ~bracketed & (here == self.limits[1 - side, rows])
        outwards = np.sign(self.limits[1 - side, rows] - self.limits[side, rows])
        self.roots[rows] = np.where(at_limit, np.copysign(np.inf, outwards), here + step)
        self.roots[rows[self.blind[rows] & (at_limit | enclosed)]] = np.nan
        # A short step may only mean too steep a slope. A run just past its end tells.
        check = np.sign(to_other_end) * np.minimum(1.5 * _TOLERANCE, np.abs(to_other_end))
        self.last_t[rows], self.last_value[rows] = here, value
        self.last_stride[rows] = np.where(short, np.inf, np.abs(step))
        self.least[rows] = np.fmin(self.least[rows], np.abs(value))
        whole_way = ~short & (step == to_other_end)  # which a sum might miss by rounding
        onward = here + np.where(short, check, step)
        self.t[rows] = np.where(whole_way | (short & ~trusted), self.ends[1 - side, rows], onward)
        return at_limit | converged

    def _secant_step(self, rows: Array, here: Array, value: Array) -> tuple[Array, Array]:
        """-g / slope, or NaN where that says nothing; and whether the slope is to be believed."""
        last_t, last_value, before = self.last_t[rows], self.last_value[rows], self.slope[rows]
        first = np.isnan(last_t)
        with np.errstate(all="ignore"):
            slope = np.where(first, before, (value - last_value) / (here - last_t))
            step = np.where(value == 0, 0, -value / slope)
            agrees = np.abs(np.log(slope / before)) < np.log(_AGREEING)
        self.slope[rows] = slope
        step[~np.isfinite(slope) | ((value == 0) & (last_value == 0))] = np.nan
        closing = (agrees & (np.abs(value) < self.least[rows] / 2)) | (
            np.abs(here - last_t) < _LOCAL
        )
        # A g that is clipped at zero is zero all the way.
        return step, np.where(first, np.abs(value) < self.exact[rows], closing) & (value != 0)


def interpolated(lines: Lines, way_points: Array, spline: bool, reach: float) -> Array:
    """The first fall through zero (n,) of a polynomial or cubic spline through the way points.

    It is a guess. A line without one within ±reach gives ±inf, and one with a failed run NaN.
    """
    values = lines.on_grid(way_points)
    usable = np.isfinite(values).all(axis=1)
    values[~usable] = 1
    grid = np.linspace(-reach, reach, _GRID)
    if spline:
        curves = interpolate.CubicSpline(way_points, values, axis=1)(grid)
    else:
        coefficients = np.polynomial.polynomial.polyfit(way_points, values.T, len(way_points) - 1)
        curves = np.polynomial.polynomial.polyval(grid, coefficients)
    roots = _nearest_fall(grid, curves, way_points[0], fails_there=values[:, 0] <= 0)
    return np.where(usable, roots, np.nan)


def _nearest_fall(grid: Array, curves: Array, start: float, fails_there: Array) -> Array:
    """Where curves (n, k) on `grid` (k,) fall through zero: last before `start` for those that
    fail there, and first after it for the others."""
    falls = (curves[:, :-1] > 0) & (curves[:, 1:] <= 0)
    falls &= np.where(fails_there[:, None], grid[:-1] < start, grid[1:] > start)
    first = falls.argmax(axis=1)
    last = falls.shape[1] - 1 - falls[:, ::-1].argmax(axis=1)
    rows, cell = np.arange(len(curves)), np.where(fails_there, last, first)
    above, below = curves[rows, cell], curves[rows, cell + 1]
    with np.errstate(all="ignore"):
        roots = grid[cell] + (grid[1] - grid[0]) * above / (above - below)
    return np.where(falls.any(axis=1), roots, np.where(fails_there, -np.inf, np.inf))
