"""The runs that verify, and their estimate, with surrogates in closed form."""

import math

import numpy as np
import pytest

from alrflow.learning.estimate.explore import Guide
from alrflow.learning.records import Draw
from alrflow.learning.snapshot import Trial
from alrflow.learning.stop import drawing
from alrflow.learning.stop.second import estimate_from, outdated, second_estimate
from tests.learning.kit import TARGET, assess, belief, normal_residuals, pf_of


def plane(beta):
    return lambda x, *others: beta - x


def never(u, rng):
    return np.zeros(len(u), dtype=bool)


def at_random(u, rng):
    return rng.random(len(u)) < 0.25


def deep_in_failure(u, rng):
    return u[:, 0] > 3.3


# The surrogate, the truth, its Pf, the inputs, and which runs are skipped.
CASES = {
    "right": (plane(3), plane(3), pf_of(3), 2, never),
    "rare": (plane(6), plane(6), pf_of(6), 10, never),
    "too safe": (plane(3.3), plane(3), pf_of(3), 2, never),
    "too unsafe": (plane(2.6), plane(3), pf_of(3), 2, never),
    "one side missed": (plane(3), lambda x, y: 3 - abs(x), 2 * pf_of(3), 2, never),
    "safe side": (plane(-2.2), plane(-2), pf_of(-2), 2, never),
    "skips at random": (plane(2.8), plane(3), pf_of(3), 2, at_random),
    "skips in failure": (plane(3), plane(3), pf_of(3), 2, deep_in_failure),
}


def estimates(case, runs, seeds):
    believed, truth, _, inputs, skips = CASES[case]
    assessment = assess(belief(believed, 0.001, inputs=inputs))
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        u, draws = drawing.draw(assessment, runs, 1, rng)
        results = zip(truth(*u.T), skips(u, rng), draws, strict=True)
        trials = [Trial("", {}, [math.nan if lost else g], lost, each) for g, lost, each in results]
        yield estimate_from(trials, TARGET.event)


def trials(failing, safe, weight=1e-3, g=-1.0):
    draw = Draw(1, weight, 1, 1e-3, 0.0, 0.0)
    return [Trial("", {}, [each], False, draw) for each in [g] * failing + [1.0] * safe]


@pytest.mark.parametrize("case", CASES)
def test_the_estimate_is_unbiased_whatever_the_surrogate(case):
    pf, found = CASES[case][2], np.mean([each.pf for each in estimates(case, 1000, 4)])
    assert found == pytest.approx(pf, abs=(0.15 if "missed" in case else 0.06) * min(pf, 1 - pf))


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if "missed" not in case])
def test_the_interval_covers(case):
    pf = CASES[case][2]
    assert sum(each.agrees((pf, pf)) for each in estimates(case, 100, 100)) >= 90


def test_points_from_a_subset_simulation_are_distinct_and_share_its_error(monkeypatch):
    monkeypatch.setattr(drawing, "explore", lambda field, rng: Guide(field, None))
    u, draws = drawing.draw(assess(belief(plane(3), 0.001)), 400, 1, np.random.default_rng(0))
    assert len(np.unique(u, axis=0)) == 400 and draws[0].cov > 0.03
    made = [Trial("", {}, [3 - x], False, each) for x, each in zip(u[:, 0], draws, strict=True)]
    found = estimate_from(made, TARGET.event)
    assert found.cov > draws[0].cov and found.agrees((pf_of(3), pf_of(3)))


def test_a_collapse_is_a_failure():
    assert estimate_from(trials(5, 15, g=math.nan), TARGET.event).pf == pytest.approx(2.5e-4)


def test_runs_that_all_end_alike_still_leave_an_interval():
    none, every = (estimate_from(trials(n, 20 - n), TARGET.event) for n in (0, 20))
    assert (none.pf, none.cov, none.interval[0]) == (0, None, 0) and none.interval[1] > 3e-3 / 20
    assert every.interval[0] < 0.95e-3 and every.interval[1] > 1.05e-3


def test_one_heavy_failure_does_not_lower_the_lower_end():
    plain, heavy = (trials(60, 39) + trials(1, 0, weight) for weight in (1e-3, 0.1))
    low = estimate_from(plain, TARGET.event).interval[0]
    assert estimate_from(heavy, TARGET.event).interval[0] >= low


def test_a_series_that_came_out_high_is_not_forgotten():
    high, low, latest = trials(90, 10), trials(5, 95), trials(30, 70)
    assert second_estimate([high, low, latest], TARGET.event, (3e-4, 3e-4)).pf == pytest.approx(
        6e-4
    )
    assert second_estimate([high, low, latest], TARGET.event, (3e-4, 9e-4)).runs == 100


def test_on_the_safe_side_it_is_a_series_that_came_out_low():
    draw = Draw(1, 1e-3, -1, 1e-3, 0.0, 0.0)
    much, little, latest = (
        [Trial("", {}, [g], False, draw) for g in [1.0] * safe + [-1.0] * (100 - safe)]
        for safe in (90, 5, 30)
    )
    found = second_estimate([much, little, latest], TARGET.event, (1 - 3e-4, 1 - 3e-4))
    assert 1 - found.pf == pytest.approx(6e-4)


def test_roughness_does_not_outdate_a_series():
    rough = assess(belief(plane(3), 0.001, noise=0.6, residuals=normal_residuals(1000)))
    _, draws = drawing.draw(rough, 20, 1, np.random.default_rng(0))
    made = [Trial("", {}, [0.0], False, each) for each in draws]
    assert not outdated(made, rough.interval) and outdated(made, (2 * rough.pf, 3 * rough.pf))


if __name__ == "__main__":  # the table of docs/verifying.md
    for runs in (100, 20):
        for case, (believed, _, pf, *_) in CASES.items():
            found = [each for each in estimates(case, runs, 300) if each]
            errors = np.array([each.pf - pf for each in found]) / min(pf, 1 - pf)
            covers, agrees = (
                np.mean([each.agrees((p, p)) for each in found]) for p in (pf, pf_of(believed(0)))
            )
            shares = covers, errors.mean(), errors.std(), 1 - agrees
            print(case, runs, *(f"{share:.0%}" for share in shares), sep=" | ")
