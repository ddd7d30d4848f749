"""When the figures are called unreliable, and what is refused."""

import numpy as np
import pytest
from sklearn.dummy import DummyRegressor

import alrflow as alr
from alrflow.sensitivities import analysis, coverage
from tests.helpers import normals, standard
from tests.sensitivities.kit import QUICK, even, runs_at, sample

PROBLEM = standard("3 - x1")
PLANE = alr.PCE(degree=1, bootstrap=1)


def plane(x1, x2):
    return 3 - x1 + 0.5 * x2


def of(runs, surrogate=QUICK, problem=PROBLEM, **options):
    return alr.sensitivity(problem, runs, surrogate=surrogate, samples=1024, **options)


def ring(radius, size=24):
    angles = np.linspace(0, 2 * np.pi, size, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def test_runs_in_the_tail_that_fit_exactly_are_not_enough():
    def kinked(x1, x2):
        return plane(x1, x2) + 3 * np.maximum(-x1, 0)

    tail = runs_at(PROBLEM, even(30) * [0.5, 1] + [2.5, 0], kinked)
    found = of(tail)
    assert found.error < 1e-10 and found.coverage < 0.2 and not found.reliable
    assert "UNRELIABLE" in repr(found) and "chosen for the tail" in found.warnings[0]
    mended = of([*tail, *runs_at(PROBLEM, even(40), kinked)], "kriging")
    assert mended.reliable and mended.mean == pytest.approx(3 + 3 / (2 * np.pi) ** 0.5, abs=0.02)


def test_runs_around_the_bulk_do_not_cover_it():
    assert not of(runs_at(PROBLEM, ring(3.5), plane)).reliable


def test_an_exact_fit_may_bridge_a_gap_that_a_good_one_may_not():
    u = ring(2.1)
    exact = of(runs_at(PROBLEM, u, plane), PLANE)
    good = of(runs_at(PROBLEM, u, lambda a, b: plane(a, b) + 0.03 * a * b), PLANE)
    assert 0.5 < exact.coverage == good.coverage < 0.8 and good.error < 0.03
    assert exact.reliable and not good.reliable


def test_runs_on_a_line_through_many_dimensions_cover_little():
    line = np.outer(np.linspace(-3, 3, 40), np.ones(10))
    problem = standard("x1", 10)
    found = of(runs_at(problem, line, lambda *x: x[0]), PLANE, problem)
    assert coverage.near(line, even(256, 10)) > 0.9
    assert found.coverage < 0.01 and "cover only 0%" in found.warnings[0]


def test_runs_are_held_to_the_present_ranges():
    runs = runs_at(PROBLEM, even(30), lambda a, b: np.where(a == a.max(), 1e9, plane(a, b)))
    model = alr.Function(plane, outputs={"g": {"range": (-20, 20)}})
    found = of(runs, problem=alr.Problem(normals(), model))
    assert found.runs == 29 and found.mean == pytest.approx(3)


def test_the_error_is_that_where_the_inputs_are_likely():
    """A plane misses c (x1² - 1), whose variance is 2 c². Far runs must not dilute that."""

    def bent(x1, x2):
        return x2 + 0.25 * (x1**2 - 1)

    far = np.column_stack([np.resize([-1.0, 1.0], 100), np.linspace(5, 30, 100)])
    found = of(runs_at(PROBLEM, np.vstack([even(64), far, -far]), bent), PLANE)
    assert 0.125 / 2 < found.error < 0.125 * 2 and found.coverage > 0.9
    assert not found.reliable and "surrogate's error" in found.warnings[0]


def test_a_repeated_run_does_not_vouch_for_its_twin():
    def rough(x1, x2):
        return np.sin(9 * x1) * np.sin(7 * x2)

    surrogate = alr.Kriging(estimation="fixed", length_scale=0.3)
    found = of(runs_at(PROBLEM, np.vstack([even(30), even(30) + 1e-3]), rough), surrogate)
    values, predicted, weights = found._checks
    assert weights @ (values - predicted) ** 2 > 0.5 * values.var()


def test_fits_that_agree_on_the_runs_and_not_in_the_bulk():
    def noisy(x1, x2):
        return x1 + 0.01 * np.sin(1e4 * x1)

    surrogate = alr.PCE(method="ols", degree=1, bootstrap=1)
    found = of(runs_at(PROBLEM, even(30) * [1, 1e-3], noisy), surrogate)
    values, predicted, _ = found._checks
    assert np.abs(values - predicted).max() < 0.05 and found.error > 0.03


@pytest.mark.parametrize(("edge", "reliable"), [(2.0, True), (1.1, False)])
def test_runs_without_a_result(edge, reliable):
    found = of(runs_at(PROBLEM, even(100), lambda a, b: np.where(a > edge, np.nan, plane(a, b))))
    assert found.reliable == reliable and "without a result" in found.warnings[0]


def test_a_small_region_without_results_that_holds_much_of_the_variance():
    found = of(runs_at(PROBLEM, even(100), lambda a, b: np.where(a > 2, np.nan, a**2 + b)))
    assert not found.reliable and "makes up values" in found.warnings[0]


def test_a_variance_that_a_long_tail_rules():
    problem = standard("exp(3*x1 + x2)")
    runs = sample(problem, 12)
    found = of(runs, None, problem)
    assert found.error < 1e-10 and not found.reliable and "long tail" in found.warnings[0]
    assert of(runs, None, problem, of="log(g)").first["x1"] == pytest.approx(0.9)


def test_a_constant_is_no_surrogate():
    noise = np.random.default_rng(0).standard_normal(30)
    with pytest.raises(alr.InputError, match="No surrogate finds"):
        of(runs_at(PROBLEM, even(30), lambda a, b: noise), DummyRegressor())


def test_of_too_many_runs_those_in_the_bulk_are_fitted(monkeypatch):
    monkeypatch.setattr(analysis, "_MOST_RUNS", 30)
    found = of(runs_at(PROBLEM, np.vstack([even(200) + 9, even(40)]), plane))
    assert found.runs == 30 and found.reliable


def test_runs_of_another_problem():
    def with_constant(c):
        return alr.Problem(normals() | {"c": c}, alr.Formula("c*x1 + x2"))

    old, new = sample(with_constant(1), 10), sample(with_constant(2), 20)
    found = of([old, new, new], problem=with_constant(2))
    assert found.runs == 20 and found.first["x1"] == pytest.approx(0.8)
    assert "10 runs had to be left out" in found.warnings[-1]
    with pytest.raises(alr.InputError, match=r"^runs: have the inputs x1, x2, c"):
        of(old)


def test_what_can_be_studied():
    def model(x1, x2):
        return {"u": 2 * x1, "s": np.array([x1 + x2, x1 + x2 - 1])}

    failure = {"sag": "u >= 3", "crack": "max(s) >= 5"}
    problem = alr.Problem(normals(), alr.Function(model), failure)
    runs = alr.screen(problem, "sample", of="u", size=12, seed=1)
    for text, mean, variance in [
        ("u", 0, 4),
        ("sag", 3, 4),
        ("crack", 5, 2),
        ("min(s) + x1", -1, 5),
    ]:
        found = of(runs, problem=problem, of=text)
        assert (found.mean, found.variance) == pytest.approx((mean, variance), abs=1e-9)
    for text, said in [(None, "several limit"), ("s", r"max\(s\)"), ("crak", "mean 'crack'")]:
        with pytest.raises(alr.InputError, match=f"^of: .*{said}"):
            of(runs, problem=problem, of=text)
    system = alr.Problem(normals(), problem.model, {"a": "u >= 3", "b": "u >= 40"}, system="series")
    with pytest.raises(alr.InputError, match=r"is a system.*: a, b"):
        of(runs, problem=system)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"order": 0}, "^order: "),
        ({"samples": 10}, "^samples: "),
        ({"samples": 10**9}, "^samples: "),
        ({"seed": -1}, "^seed: "),
        ({"surrogate": "krigging"}, "^surrogate: .*'kriging'"),
        ({"surrogate": alr.PCE}, "^surrogate: "),
        ({"surrogate": alr.PCE(degree=0)}, "^surrogate.degree: "),
        ({"of": 3}, "^of: "),
        ({"of": "0 * g"}, "^of: .*no variance"),
        ({"runs": np.zeros(3)}, "^runs: "),
        ({"runs": []}, "At least 6 runs"),
        ({"problem": None}, "^problem: "),
    ],
)
def test_bad_input(options, said):
    usual = {"problem": PROBLEM, "runs": runs_at(PROBLEM, even(8), plane)}
    with pytest.raises(alr.InputError, match=said):
        alr.sensitivity(**usual | options)
