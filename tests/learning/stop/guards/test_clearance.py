from dataclasses import replace

import numpy as np
import pytest

from alrflow.learning.stop.guards import clearance, confirming, follow_up, probes
from tests.learning.kit import assess, belief, beta_of, pf_of, situation, snapshot, trial

FAR, BEYOND_REACH = (
    replace(assess(belief(lambda x, y, beta=beta: beta - y, 0.01)), stake=pf_of(3))
    for beta in (6.5, 60)
)
WOULD_COUNT = beta_of(pf_of(3) / 10)


def test_a_limit_state_beyond_reach_gets_a_run_where_it_would_count():
    [run] = clearance.check(situation(BEYOND_REACH)).runs
    assert np.linalg.norm(run) == pytest.approx(WOULD_COUNT) and run[1] > 0.95 * WOULD_COUNT
    assert clearance.check(situation(replace(BEYOND_REACH, stake=0))) is None


def test_an_earlier_run_that_way_serves_and_one_another_way_does_not():
    assert clearance.check(situation(BEYOND_REACH, snapshot([(1, 4)]))) is None
    assert clearance.check(situation(BEYOND_REACH, snapshot([(5, 0), (0, -5)]))) is not None


def test_it_waits_for_its_run_and_gives_up_in_the_end():
    waiting = snapshot(trials=[trial("clearance g", g=None)])
    assert clearance.check(situation(BEYOND_REACH, waiting)).runs is None
    assert (
        clearance.check(situation(BEYOND_REACH, snapshot(trials=[trial("clearance g")] * 4)))
        is None
    )


def test_one_within_reach_gets_runs_on_itself_however_far_it_is_from_its_target():
    far = situation(FAR)
    assert clearance.check(far) is None
    assert confirming.check(far) is not None and follow_up.check(far) is not None


def test_probes_go_as_far_as_the_target_needs():
    [with_stake], [without] = (
        probes.check(situation(each)).runs for each in (FAR, replace(FAR, stake=0))
    )
    assert np.linalg.norm(with_stake) < 5 < 7 < np.linalg.norm(without)
