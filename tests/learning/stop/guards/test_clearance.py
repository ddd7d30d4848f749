from dataclasses import replace

import numpy as np
import pytest

from alrflow.learning.stop.guards import clearance, confirming, follow_up, probes
from tests.learning.kit import assess, belief, beta_of, pf_of, situation, snapshot, trial

FAR = replace(assess(belief(lambda x, y: 6.5 - y, 0.01)), stake=pf_of(3))
WOULD_COUNT = beta_of(pf_of(3) / 10)


def test_a_far_limit_state_gets_a_run_where_it_would_count_and_none_on_itself():
    [run] = clearance.check(situation(FAR)).runs
    assert np.linalg.norm(run) == pytest.approx(WOULD_COUNT) and run[1] > 0.95 * WOULD_COUNT
    assert confirming.check(situation(FAR)) is None and follow_up.check(situation(FAR)) is None


def test_an_earlier_run_that_way_serves_and_one_another_way_does_not():
    assert clearance.check(situation(FAR, snapshot([(1, 4)]))) is None
    assert clearance.check(situation(FAR, snapshot([(5, 0), (0, -5)]))) is not None


def test_it_waits_for_its_run_and_gives_up_in_the_end():
    waiting = snapshot(trials=[trial("clearance g", g=None)])
    assert clearance.check(situation(FAR, waiting)).runs is None
    assert clearance.check(situation(FAR, snapshot(trials=[trial("clearance g")] * 4))) is None


@pytest.mark.parametrize("stake", [0, pf_of(6.4)])
def test_a_limit_state_that_bears_on_the_answer_is_confirmed_as_ever(stake):
    near = situation(replace(FAR, stake=stake))
    assert clearance.check(near) is None and confirming.check(near) is not None


def test_probes_go_as_far_as_the_target_needs():
    [with_stake], [without] = (
        probes.check(situation(each)).runs for each in (FAR, replace(FAR, stake=0))
    )
    assert np.linalg.norm(with_stake) < 5 < 7 < np.linalg.norm(without)
