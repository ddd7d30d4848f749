"""SSER on failure regions that its replicates do not suspect."""

import numpy as np
import pytest
from scipy.stats import norm

import alrflow as alr
from alrflow.estimators.system import Counted
from alrflow.methods.spectral import audit
from alrflow.methods.spectral.partition import Partition, Settings
from alrflow.result import beta_of
from tests.estimators.helpers import estimate


def misled(believed, truth, dimension, seed=0, spent=0):
    """A partition that has fitted one function, and whose further runs give another."""
    settings = Settings(max(10, 2 * dimension), 2, 20, 300, alr.SSER()._strategies)
    functions = [believed]
    g = Counted(lambda u: functions[-1](*u.T), None)
    partition = Partition(settings, g, dimension, np.random.default_rng(seed))
    partition.start()
    g(np.zeros((spent, dimension)))
    functions.append(truth)
    return partition


def plane(x1, *_):
    return 3.5 - x1


def plane_or(fails, value=-1.0):
    return lambda *x: np.where(fails(*x), value, plane(*x))


@pytest.mark.parametrize("dimension", [1, 2, 10])
def test_a_true_surrogate_passes_in_few_runs(dimension):
    partition = misled(plane, plane, dimension)
    before = partition.g.runs
    assert audit.passes(partition)
    assert partition.g.runs - before <= 12 + 4 * dimension


@pytest.mark.parametrize("value", [-1, -np.inf])
@pytest.mark.parametrize("dimension", [2, 12])
def test_a_region_that_gives_no_sign_is_met_and_followed_in(dimension, value):
    truth = plane_or(lambda _, *x: sum(x) / np.sqrt(len(x)) < -3.3, value)
    partition = misled(plane, truth, dimension)
    assert not audit.passes(partition)
    runs = partition.runs
    assert np.any((runs.g == value) & ~runs.remote)


def test_a_region_too_far_out_to_matter_is_let_be():
    partition = misled(plane, plane_or(lambda *x: np.linalg.norm(x, axis=0) > 9), 12)
    assert audit.passes(partition)
    assert np.any(partition.runs.g[partition.runs.remote] == -1)


@pytest.mark.parametrize("seed", range(4))
def test_corners_are_sought_once_g_has_needed_many_runs(seed):
    truth = plane_or(lambda x1, x2, x3: (x2 > 2.6) & (x3 < -2.6))
    assert not audit.passes(misled(plane, truth, 3, seed, spent=500))


def test_a_region_that_is_not_there():
    assert not audit.passes(misled(plane, lambda x1, x2: 9 - x1, 2))


def test_a_region_that_goes_on_beside_the_known_one():
    def narrow(x1, x2):
        return 3 - x1 + 5 * x2**2

    def wider(x1, x2):  # which ends before the scouts' distance
        return np.where((x1 > 2.5) & (x1 < 3.8) & (abs(x2) < 1), -1, narrow(x1, x2))

    assert not audit.passes(misled(narrow, wider, 2))


def test_scouts_without_a_result_are_replaced():
    def truth(*x):
        calls.append(len(x[0]))
        return plane_or(lambda x1, x2: x2 > 3.3)(*x) * (1 if len(calls) > 1 else np.nan)

    calls = []
    assert not audit.passes(misled(plane, truth, 2))


def test_it_does_not_converge_without_the_runs_for_the_audit():
    found = estimate(alr.SSER(samples=200, bootstrap=10, max_runs=62), plane)
    assert (found.status, found.history[-1]["range"] < 0.03) == ("not_converged", True)


def test_it_does_not_converge_beside_a_failed_run_that_it_cannot_explain():
    def truth(x1, x2):
        g = plane(x1)
        if not calls:
            g[np.argmin(x1**2 + x2**2)] = -np.inf  # in the midst of safe runs
        calls.append(len(g))
        return g

    calls = []
    method = alr.SSER(samples=200, bootstrap=10, batch=30, max_runs=119, successive=1)
    assert estimate(method, truth).status == "not_converged"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("g", "dimension", "pf"),
    [
        (lambda x1, x2: np.minimum(1 + x1 / 3.5, 1 - x2 / 4.5), 2, 2.36e-4),
        (lambda x1, x2: np.maximum(1 + x1 / 2.5, 1 - x2 / 2.5), 2, 3.86e-5),
        (lambda x1, x2: np.minimum(1 - x1 / 4, 1 - x2 / 4.1), 2, 5.23e-5),
        (lambda x1, x2: 12.5 - np.abs(x1 * x2), 2, 8.04e-7),
    ],
    ids=["series", "parallel", "two alike", "four corners"],
)
def test_several_regions(g, dimension, pf):
    found = estimate(alr.SSER(samples=1000, bootstrap=100), g, dimension)
    assert (found.status, found.beta) == ("converged", pytest.approx(beta_of(pf), rel=0.015))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_mode_too_steep_for_polynomials_is_right_or_not_converged(seed):
    def g(x1, x2, x3):
        return np.minimum(1 - x1 / 4, 50 * (3.6 - x2))

    found = estimate(alr.SSER(samples=1000, bootstrap=100, max_runs=400), g, 3, seed)
    right = found.beta == pytest.approx(beta_of(norm.sf([4, 3.6]).sum()), rel=0.015)
    assert right or found.status == "not_converged"
