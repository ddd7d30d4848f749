import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from alrflow.estimators.method import Estimates, Traits, traits_of
from alrflow.estimators.on_surrogate import estimate_nested, split, with_surrogate_defaults
from tests.estimators.helpers import space_of

BETAS = np.array([1, 1.5, 2])


class Own:
    def estimate(self, g, space, rng):
        u = rng.standard_normal((1, space.dimension))
        return alr.Estimate(pf=0.5, details={"u": u[0, 0], "g": g(u)[0]})


def nested(estimator, lead=1, columns=(1,)):
    rng = np.random.default_rng(0)
    return estimate_nested(
        estimator, lambda u: BETAS - u[:, :1], space_of(2), rng, lead=lead, columns=columns
    )


def test_given_options_win_over_a_surrogates_defaults():
    estimator = with_surrogate_defaults(alr.SubsetSimulation(p0=0.1))
    assert (estimator.p0, estimator.batch) == (0.1, 100_000)


def test_parts_share_the_work_and_their_mean_meets_the_target():
    whole = alr.LineSampling(lines=10_001, batch=2000, max_runs=80_000, target_cov=0.01)
    part = alr.LineSampling(lines=2501, batch=500, max_runs=20_000, target_cov=0.02)
    assert split(whole, 4) == [part] * 4
    assert split(whole, 5) == [whole]


def test_a_users_estimator_is_left_as_it_is():
    own = Own()
    assert isinstance(own, Estimates)
    assert with_surrogate_defaults(own) is own
    assert split(own, 4) == [own]
    assert traits_of(own) == Traits("Own", bulk=False, one_region=False)


@pytest.mark.parametrize(
    ("kind", "bulk", "one_region"),
    [
        (alr.MonteCarlo, True, False),
        (alr.FORM, False, True),
        (alr.LineSampling, True, True),
        (alr.BayesianLineSampling, False, True),
        (alr.SSER, False, False),
    ],
)
def test_traits(kind, bulk, one_region):
    assert traits_of(kind()) == Traits(kind.name, bulk, one_region)


@pytest.mark.parametrize("kind", [alr.MonteCarlo, alr.SubsetSimulation])
@pytest.mark.parametrize("lead", [0, 2])
def test_one_pass_serves_all_columns_and_the_lead_stops_it(kind, lead):
    found = nested(kind(batch=200, target_cov=0.05), lead)
    assert [found[i].pf for i in range(3)] == pytest.approx(stats.norm.sf(BETAS), rel=0.3)
    assert found[lead].cov <= 0.05 < found[lead].history[-2]["cov"]


def test_other_estimators_run_on_each_column_with_the_same_numbers():
    found = nested(Own(), columns=(2, 0))
    u = found[0].details["u"]
    assert [(column, each.details["g"]) for column, each in found.items()] == [
        (2, 2 - u),
        (0, 1 - u),
    ]
