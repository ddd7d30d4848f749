import numpy as np
import pytest

from alrflow.learning.findings.ruled_out import ruled_out
from alrflow.learning.fit.beliefs import COLLAPSES, Beliefs
from alrflow.learning.fit.field import Field
from alrflow.learning.stop.hidden_modes import short_of_cliffs
from alrflow.problem.conditions import Event
from tests.learning.kit import assess, belief, points

CLIFF = belief(lambda x, y: 3 - x, 0.01, signs_only=True)
SMOOTH = belief(lambda x, y: 3 - y, 0.01)
CORNERS = points(0, 0, 0, 4, 4, 0, 4, 4)


@pytest.mark.parametrize(
    ("needed", "sign", "short"),
    [(1, 1, [1, 1, 0, 0]), (2, 1, [1, 1, 1, 1]), (1, -1, [1, 1, 1, 1]), (2, -1, [0, 0, 1, 1])],
    ids=["series", "parallel", "the safe side of a series", "the safe side of a parallel system"],
)
def test_a_run_tells_of_further_modes_unless_signs_alone_decide_the_event(needed, sign, short):
    field = Field(Event(needed, (0, 1)), {0: CLIFF, 1: SMOOTH}, sign)
    assert short_of_cliffs(field, CORNERS).tolist() == short


def test_a_collapse_decides_a_parallel_system_too():
    field = Beliefs({0: SMOOTH, 1: SMOOTH, COLLAPSES: CLIFF}, {}).field(Event(2, (0, 1)))
    assert short_of_cliffs(field, CORNERS).tolist() == [1, 1, 0, 0]


def test_runs_beyond_a_cliff_rule_nothing_out():
    found = ruled_out(assess(CLIFF), points(0, 0, 4, 30, 4, -30), np.random.default_rng(0))
    assert found["chance"] == found["chance_if_gentle"] == 0
