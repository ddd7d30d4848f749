import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from alrflow.methods.spectral import strategies
from alrflow.result import beta_of
from tests.estimators.helpers import column, estimate, sizes, watch
from tests.helpers import normals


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
    leaves, assess = [], strategies.assess
    monkeypatch.setattr(
        strategies, "assess", lambda *given: leaves.append(assess(*given)) or leaves[-1]
    )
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


def test_too_few_values():
    found = estimate(method(), lambda x1: np.where(np.arange(len(x1)) < 2, 1, np.nan), 1)
    assert (found.status, found.warnings) == ("not_converged", ("Too few runs gave a value.",))


def test_confidence_sets_the_interval_and_nothing_else():
    usual, wide = (
        estimate(method(confidence=each, max_runs=20), wavy, 1) for each in (0.95, 0.999)
    )
    assert (wide.pf, column(wide, "range")) == (usual.pf, column(usual, "range"))
    stretch = np.log(np.divide(wide.pf_interval, wide.pf)) / np.log(
        np.divide(usual.pf_interval, usual.pf)
    )
    assert stretch == pytest.approx([3.2905 / 1.96] * 2, rel=1e-3)


@pytest.mark.parametrize("beta", [2, 7.5])
def test_the_search_for_failure_is_as_deep_as_pf_needs(beta):
    class Noting(strategies.Subsets):
        def sample(self, domain, count, floor, rng):
            floors.append(floor * domain.mass)
            return super().sample(domain, count, floor, rng)

    floors = []
    estimate(method(samples=1000, max_runs=20, integration=Noting), lambda x1: beta - x1, 1)
    assert 1e-3 < floors[-1] / stats.norm.sf(beta) < 0.1


@pytest.mark.parametrize(
    ("g", "beta"),
    [
        (lambda x1, x2: np.where(x1 > 2.3, -np.inf, 2 - x1), 2),
        (lambda x1, x2: np.where(x2 < -2, -np.inf, 2 - x1), 1.6957),
        (lambda x1, x2: np.where(x1 + x2 > 2 * np.sqrt(2), -np.inf, 7.0), 2),
        (lambda x1, x2: np.where((x1 > 0.8) & (x1 < 1.7), np.nan, 2 - x1), 2),
    ],
    ids=["beyond", "a region of its own", "the only way to fail", "skipped where it is safe"],
)
def test_runs_without_a_value(g, beta):
    found = estimate(method(bootstrap=30, samples=500), g)
    assert (found.status, found.beta) == ("converged", pytest.approx(beta, rel=0.03))


def test_on_error_failure_and_the_surrogate_of_a_collapse():
    model = alr.Function(lambda x1: np.nan if x1 < -1.5 else 1.5 - x1, on_error="failure")
    result = alr.run(alr.Problem(normals(1), model), method(), seed=1)
    assert result.status == "converged"
    assert result.pf == pytest.approx(2 * stats.norm.sf(1.5), rel=0.15)
    assert result.surrogate.predict({"x1": [-3, 0]}) == pytest.approx([-np.inf, 1.5])
