"""Array types, random streams and thread limits."""

import secrets
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from alrflow.errors import InputError

Array = NDArray[Any]
Rng = np.random.Generator


def check_seed(seed: object) -> int:
    """The seed, or a fresh one for None."""
    if seed is None:
        return secrets.randbelow(2**31)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"must be a whole number from 0 up, not {seed!r}.", "seed")
    return int(seed)


def stream(seed: int, *path: int) -> Rng:
    """An independent generator for each path, so that no result depends on task order."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS and OpenMP to one thread: sums then round alike on every worker."""
    return _controller("sklearn" in sys.modules).limit(limits=1)


@lru_cache
def _controller(_has_openmp: bool) -> ThreadpoolController:
    # Finding the libraries takes milliseconds, and is due again once scikit-learn brings its own.
    return ThreadpoolController()


def in_blocks(x: Array, size: int) -> Iterator[Array]:
    """The rows, `size` at a time."""
    return (x[start : start + size] for start in range(0, len(x), size))


def squares(a: Array) -> Array:
    """The squared length of each row."""
    return np.einsum("ij,ij->i", a, a)


def rows_within(values: Array, bounds: Array | float) -> Array:
    """Whether all of each row is at most `bounds`. NaN is not."""
    return np.logical_and.reduce(values <= bounds, axis=1)


def unit(a: Array) -> Array:
    """Scale a vector, or each row, to length one. Zero stays zero."""
    return a / np.maximum(np.linalg.norm(a, axis=-1, keepdims=True), 1e-300)


def resample(weights: Array, count: int, rng: Rng) -> tuple[Array, Array]:
    """Systematic resampling: the distinct indices drawn, and how often each was."""
    edges = np.cumsum(weights)
    marks = (rng.random() + np.arange(count)) * edges[-1] / count
    return np.unique(np.searchsorted(edges, marks).clip(max=len(edges) - 1), return_counts=True)
