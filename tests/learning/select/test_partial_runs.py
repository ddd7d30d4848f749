import numpy as np
import pytest

from alrflow.learning.fit.beliefs import COLLAPSES, Beliefs
from alrflow.learning.fit.field import Field
from alrflow.learning.select.functions import SUR
from alrflow.learning.select.partial_runs import share_told
from alrflow.learning.select.protocol import Candidates, Pool
from alrflow.learning.stop.stopping import Doubt
from tests.learning.kit import TARGET, belief, points, with_modes

SIGNS = belief(lambda x, y: 4 - x, 1.0, signs_only=True)
MODES = with_modes(belief(lambda x, y: 3 - y, 1e-3), belief(lambda x, y: 4 * (4 - x), 4.0))


def told(whole, part, u):
    field = Field(TARGET.event, {0: whole})
    return share_told(field, field.parts[part], u)


def test_a_sign_tells_most_on_the_expected_boundary():
    assert told(SIGNS, 0, points(4, 0, 0, 0)) == pytest.approx([2 / np.pi, 0], abs=1e-3)


def test_a_run_tells_of_a_mode_as_often_as_that_governs():
    assert told(MODES, 1, points(3.25, 0, 8, 0, -2, 0)) == pytest.approx([0.5, 1, 0], abs=1e-3)
    assert told(belief(lambda x, y: 4 - x, 1.0), 0, points(0, 0)) == 1


@pytest.mark.parametrize("whole", [SIGNS, MODES], ids=["signs", "modes"])
def test_the_run_goes_beyond_a_margin_in_which_it_would_only_be_safe_again(whole):
    field = Field(TARGET.event, {0: whole})
    u = np.column_stack([np.full(30, 1.5), np.linspace(-1, 1, 30)])
    mean, std, parts = field.moments(u)
    pool = Pool(Candidates(u, mean, std, points()), parts, field, points(), Doubt(None, False))
    [chosen] = SUR().choose(pool, 1, np.random.default_rng(0))
    assert chosen[0] == pytest.approx(4, abs=0.1)


def test_a_run_that_collapses_tells_nothing_of_the_response():
    field = Beliefs({0: belief(lambda x, y: 3 - x, 1.0), COLLAPSES: SIGNS}, {}).field(TARGET.event)
    [response] = [part for part in field.parts if part.column == 0]
    found = share_told(field, response, points(0, 0, 4, 0, 8, 0))
    assert found == pytest.approx([1, 0.5, 0], abs=1e-3)


def test_it_does_not_go_on_to_where_runs_are_skipped():
    field, skips = Field(TARGET.event, {0: SIGNS}), belief(lambda x, y: 3 - x)
    u = np.column_stack([np.full(30, 1.5), np.linspace(-1, 1, 30)])
    mean, std, parts = field.moments(u)
    pool = Pool(Candidates(u, mean, std, points()), parts, field, points(), None, skips)
    assert SUR().choose(pool, 1, np.random.default_rng(0))[0, 0] == 1.5
