import numpy as np
import pytest

from alrflow.learning.fit.twins import twins
from alrflow.learning.select.spreading import distinct
from alrflow.learning.stop.guards.twin import check
from tests.learning.kit import assess, belief, normal_residuals, points, situation, snapshot, trial

RUNS = points(0, 0, 2.9, 1, 5, 0)


@pytest.fixture(scope="module")
def rough():
    return assess(belief(lambda x, y: 3 - x, 0.01, noise=0.3, residuals=normal_residuals(100)))


def test_a_response_that_scatters_gets_a_twin_of_the_run_nearest_to_failure(rough):
    twin = distinct(check(situation(rough, snapshot(RUNS))).runs, RUNS, 1)
    assert twins(np.vstack([RUNS, twin])).tolist() == [[1, 3]]


def test_a_smooth_one_gets_none():
    assert check(situation(assess(belief(lambda x, y: 3 - x, 0.01)), snapshot(RUNS))) is None


def test_one_is_enough_whatever_comes_of_it(rough):
    assert check(situation(rough, snapshot(RUNS, trials=[trial("twin", None)]))).runs is None
    assert check(situation(rough, snapshot(RUNS, trials=[trial("twin", np.nan)]))) is None
    assert check(situation(rough, snapshot(np.vstack([RUNS, RUNS[:1]])))) is None
