from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from alrflow.methods import sser
from alrflow.result import beta_of
from tests.estimators.helpers import column, estimate, sizes, watch


def method(**options):
    return alr.SSER(**{"samples": 200, "bootstrap": 10} | options)


def line(x1):
    return 1 - x1


def wavy(x1):
    return 1.5 - x1 + 0.4 * np.sin(3 * x1)


def test_batch_and_max_runs():
    found, asked = watch(method(batch=4, max_runs=30, tolerance=1e-9), wavy, 1)
    assert sizes(asked) == [8, 8, 8]
    assert len(found.details["domains"]) == 3
    assert found.status == "not_converged"
    assert "budget was spent" in found.warnings[0]


def test_max_runs_must_allow_the_first_runs():
    with pytest.raises(alr.InputError, match="must allow the first 20 runs"):
        estimate(method(max_runs=19), line, 1)


@pytest.mark.parametrize(("degree", "exact"), [(2, False), (3, True)])
def test_degree(degree, exact):
    found = estimate(method(degree=degree, max_runs=20), lambda x1: 1 - x1**3, 1)
    assert np.allclose(found.surrogate.predict({"x1": [-1, 0, 2]}), [2, 1, -7]) == exact


@pytest.mark.parametrize("bootstrap", [10, 25])
def test_bootstrap_is_the_number_of_replicates(bootstrap, monkeypatch):
    leaves, assess = [], sser.assess
    monkeypatch.setattr(sser, "assess", lambda *given: leaves.append(assess(*given)) or leaves[-1])
    found = estimate(method(bootstrap=bootstrap, max_runs=20), wavy, 1)
    replicates = leaves[-1].replicates
    assert len(replicates) == bootstrap
    low, high = np.quantile(replicates, [0.025, 0.975])
    assert found.history[-1]["range"] == pytest.approx((beta_of(low) - beta_of(high)) / found.beta)
    assert found.pf_interval[0] < low < high < found.pf_interval[1]
    assert found.cov == pytest.approx(np.hypot(leaves[-1].cov, replicates.std() / found.pf))


@pytest.mark.parametrize("tolerance", [0.3, 0.03])
def test_it_stops_at_the_first_range_within_tolerance(tolerance):
    # The last entry of a history is sampled again, so the ranges come from a longer run.
    ranges = column(estimate(method(tolerance=0.01, successive=2), wavy, 1), "range")
    found = estimate(method(tolerance=tolerance, successive=1), wavy, 1)
    assert len(found.history) == 1 + np.argmax(np.array(ranges) < tolerance)


@pytest.mark.parametrize("successive", [1, 4])
def test_successive(successive):
    found = estimate(method(successive=successive), line, 1)
    assert (found.status, len(found.history)) == ("converged", successive)
    assert "and no others" in found.warnings[0]


@pytest.mark.parametrize("samples", [200, 800])
def test_ten_times_the_samples_set_the_final_cov(samples):
    found = estimate(method(samples=samples, successive=1), line, 1)
    assert found.pf == pytest.approx(stats.norm.sf(1), rel=3 * found.cov)
    assert found.cov == pytest.approx(np.sqrt((1 - found.pf) / found.pf / (10 * samples)))


def test_no_failure_is_believed_only_after_some_exploring():
    found = estimate(method(successive=1), lambda x1: 1 + x1**2, 1)
    assert (found.status, len(found.history)) == ("no_failure_found", 6)


def test_the_domains_tile_the_space_and_follow_what_one_expansion_cannot():
    found = estimate(method(), wavy, 1)
    domains = found.details["domains"]
    assert sum(domain["mass"] for domain in domains) == pytest.approx(1)
    assert sum(domain["pf"] for domain in domains) == pytest.approx(found.pf)
    assert found.beta == pytest.approx(1.2625, abs=0.04)  # where `wavy` is zero


def test_runs_that_count_as_failure_are_refused():
    with pytest.raises(alr.InputError, match="cannot fit runs without a result"):
        estimate(method(), lambda x1: np.where(x1 > 1, -np.inf, 1), 1)


def test_too_few_values():
    found = estimate(method(), lambda x1: np.where(np.arange(len(x1)) < 2, 1, np.nan), 1)
    assert (found.status, found.warnings) == ("not_converged", ("Too few runs gave a value.",))


@pytest.mark.parametrize(
    ("pfs", "explores"), [([1, 1, 1, 1], True), ([1, 1, 1], False), ([1, 1, 2, 1], False)]
)
def test_while_pf_stands_still_every_other_step_refines_the_largest_domain(pfs, explores):
    def leaf(mass, replicates):
        return SimpleNamespace(domain=SimpleNamespace(mass=mass), replicates=np.array(replicates))

    large, doubtful, too_small = leaf(0.9, [0, 0]), leaf(0.1, [0, 1]), leaf(1e-20, [0, 2])
    chosen = sser._to_refine([large, doubtful, too_small], [SimpleNamespace(pf=pf) for pf in pfs])
    assert chosen is (large if explores else doubtful)
