import pytest

from alrflow.learning.fit.beliefs import COLLAPSES, SKIPS, Beliefs
from alrflow.learning.fit.field import Field
from alrflow.problem.conditions import Event
from tests.learning.kit import TARGET, belief, points

ORIGIN = points(0, 0)


def test_the_limit_state_that_is_least_surely_safe_decides_a_series_system():
    beliefs = {0: belief(lambda x, y: 0.1, 0.01), 1: belief(lambda x, y: 1, 1)}
    series, parallel = (Field(Event(k, (0, 1)), beliefs).moments(ORIGIN) for k in (1, 2))
    assert [each[0] for each in series] == pytest.approx([1, 1, 1])
    assert [each[0] for each in parallel] == pytest.approx([0.1, 0.01, 0])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_shift_makes_the_event_rarer_on_either_side(sign):
    field = Field(TARGET.event, {0: belief(lambda x, y: 3, 0.5)}, sign)
    assert field.shifted(ORIGIN, (-2, 0, 2))[0] == pytest.approx([3 * sign + k for k in (-1, 0, 1)])


def test_noise_is_doubt_for_a_classifier_alone():
    for signs_only, std in ((True, 0.5), (False, 0.3)):
        noisy = belief(lambda x, y: 1, 0.3, noise=0.4, signs_only=signs_only)
        assert noisy.moments(ORIGIN)[1] == pytest.approx(std)
        assert noisy.covariance(ORIGIN) == pytest.approx(std**2)


@pytest.mark.parametrize(("column", "fails"), [(COLLAPSES, True), (SKIPS, False)])
def test_a_region_of_collapses_fails_and_one_of_skipped_runs_does_not(column, fails):
    beliefs = Beliefs({0: belief(lambda x, y: 3 - x), column: belief(lambda x, y: 1 - y)}, {})
    assert (beliefs.field(TARGET.event).mean(points(0, 2)) <= 0) == fails
