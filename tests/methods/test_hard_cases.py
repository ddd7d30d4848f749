"""Inputs on which a method can converge to a wrong number."""

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from benchmarks.systems import SYSTEMS
from tests.helpers import covers, normals, standard

TAIL = stats.norm.sf


def steel(system, pascals, metres):
    inputs = {
        "fy": alr.Normal(mean=300 * pascals, std=30 * pascals),
        "w": alr.Normal(mean=10 * metres, std=metres),
    }
    stress, sag = (195, 14.5) if system == "series" else (225, 12.5)
    failure = {"a": f"stress <= {stress * pascals}", "b": f"sag >= {sag * metres}"}
    return alr.Problem(inputs, alr.Formula({"stress": "fy", "sag": "w"}), failure, system=system)


@pytest.mark.parametrize(
    ("system", "method"),
    [
        ("series", "subset_simulation"),
        pytest.param("series", "sser", marks=pytest.mark.slow),
        ("series", "directional_sampling"),
        ("parallel", "form"),
        ("parallel", "sorm"),
    ],
)
def test_a_system_in_any_units(system, method):
    usual, si = (alr.run(steel(system, *units), method, seed=2) for units in [(1, 1), (1e6, 1e-3)])
    assert si.status == "converged"
    assert si.pf == pytest.approx(usual.pf, rel=1e-3)
    assert si.pf == pytest.approx(SYSTEMS[system].pf, rel=0.3 if si.pf_interval else 1e-3)


def test_the_design_point_of_a_parallel_system_fails_both_members():
    result = alr.run(steel("parallel", 1e6, 1e-3), "form", seed=1)
    details = result.details
    assert result.history[-1]["pf"] == result.pf
    assert details["design_point"] == pytest.approx({"fy": 225e6, "w": 12.5e-3})
    assert details["beta_hl"] == pytest.approx(2.5 * np.sqrt(2))


def test_form_on_a_wedge_at_the_origin():
    """Pf is 0.05. The planes give the wedge's angle, since the inputs are not normal."""
    result = alr.run(SYSTEMS["wedge"].problem(), "form", seed=1)
    assert result.pf == pytest.approx(np.arctan(0.2) / np.pi, rel=0.01)


def test_importance_sampling_covers_every_member():
    result = alr.run(SYSTEMS["six_members"].problem(), "importance_sampling", seed=1)
    assert len(result.details["design_points"]) == 6
    assert result.pf == pytest.approx(1.82e-4, rel=0.1)


@pytest.mark.parametrize(
    "given", [{"around": {"x1": 3}}, {"density": {"x1": stats.norm(3)}}], ids=["around", "density"]
)
def test_samples_that_are_aimed_at_one_member_cover_the_others(given):
    """The second is a corner, which no probe meets."""
    failure = {"a": "g >= 3", "b": "min(x2, -x1) >= 1.8"}
    problem = standard("x1", failure=failure, system="series")
    result = alr.run(problem, alr.ImportanceSampling(max_runs=6000, **given), seed=1)
    assert result.pf == pytest.approx(TAIL(3) + TAIL(1.8) ** 2, rel=0.1)


@pytest.mark.parametrize("aim", ["point", "form", "density"])
def test_importance_sampling_does_not_confirm_what_it_misses(aim):
    problem = standard("min(3 - x1, 6.2 - 2 * x2)")
    form = alr.run(problem, "form")
    assert form.pf == pytest.approx(TAIL(3), rel=1e-3)
    given = {
        "point": {"around": {"x1": 3}},
        "form": {"around": form},
        "density": {"density": {"x1": stats.norm(3)}},
    }
    result = alr.run(problem, alr.ImportanceSampling(max_runs=4000, **given[aim]), seed=1)
    assert result.status == "converged"
    assert result.pf == pytest.approx(TAIL(3) + TAIL(3.1), rel=0.1)


@pytest.mark.parametrize(
    "given",
    [
        {"around": {"x1": 3, "k": 1}},
        {"density": {"x1": stats.norm(3), "k": alr.Uniform(lower=0.7, upper=1)}},
        {"density": {"k": alr.Uniform(lower=2, upper=3)}},
    ],
    ids=["on_a_bound", "narrower", "outside"],
)
def test_samples_that_keep_to_part_of_a_bounded_input(given):
    inputs = normals(1) | {"k": alr.Uniform(lower=0, upper=1)}
    problem = alr.Problem(inputs, alr.Formula("3.5 - x1 - k"))
    result = alr.run(problem, alr.ImportanceSampling(max_runs=4000, **given), seed=1)
    assert result.pf == pytest.approx(TAIL(np.linspace(2.5, 3.5, 1000)).mean(), rel=0.1)


def test_samples_far_beyond_the_design_point_are_never_converged():
    method = alr.ImportanceSampling(around={"x1": 7}, max_runs=3000)
    results = [alr.run(standard("3 - x1"), method, seed=seed) for seed in range(12)]
    assert any(each.cov < 0.5 for each in results)
    assert all(each.status == "not_converged" for each in results)
    assert all("carry nearly all the weight" in each.warnings[0] for each in results)


def test_a_correlation_without_its_density_is_remarked_on():
    method = alr.ImportanceSampling(density_correlation={"pairs": [["x1", "x2", 0.5]]})
    assert "has no effect" in alr.run(standard("3 - x1"), method, seed=1).warnings[0]


def test_form_is_repeated_only_if_it_has_not_converged():
    problem = steel("series", 1, 1)
    whole, cut_short = alr.run(problem, "form"), alr.run(problem, alr.FORM(max_runs=8))
    assert cut_short.status == "not_converged"
    after_whole, after_cut = (
        alr.run(problem, alr.ImportanceSampling(around=form), seed=1) for form in (whole, cut_short)
    )
    assert after_whole.runs < 1010
    assert "pf_form" not in after_whole.details
    assert after_cut.details["pf_form"] == pytest.approx(whole.pf, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("declared", [True, False])
def test_line_sampling_inside_the_loop_follows_both_members(declared):
    problem = standard("min(4 - x1, 4.1 - x2)")
    if declared:
        failure = {"a": "g >= 4", "b": "x2 >= 4.1"}
        problem = standard("x1", failure=failure, system="series")
    result = alr.run(problem, alr.ActiveLearning(estimator="line_sampling"), seed=1)
    assert (result.status, result.pf) == ("converged", pytest.approx(5.23e-5, rel=0.05))


@pytest.mark.parametrize("shift", [0, 0.1])
def test_sorm_finds_the_mirror_point(shift):
    result = alr.run(standard(f"3 - x1 - 0.25*(x2 - {shift})**2"), "sorm", seed=1)
    assert len(result.details["design_points"]) == 2
    assert (result.status, result.pf) == ("converged", pytest.approx(6.67e-3, rel=0.04))


@pytest.mark.parametrize("root_finder", ["newton", "polynomial", "spline"])
def test_roots_of_a_steep_limit_state(root_finder):
    inputs = {"A": alr.Lognormal(mean=1e17, cov=0.6), "S": alr.Lognormal(mean=50, cov=0.3)}
    problem = alr.Problem(inputs, alr.Formula({"damage": "2e6 * S**5 / A"}), "damage >= 1")
    result = alr.run(problem, alr.LineSampling(root_finder=root_finder), seed=1)
    assert (result.status, result.pf) == ("converged", pytest.approx(5.3e-4, rel=0.02))


SAMPLERS = [
    pytest.param(alr.MonteCarlo(target_cov=0.025, batch=100_000), marks=pytest.mark.slow),
    alr.ImportanceSampling(target_cov=0.025, batch=1000),
    pytest.param(alr.SubsetSimulation(target_cov=0.025, batch=10_000), marks=pytest.mark.slow),
    alr.LineSampling(),
    alr.DirectionalSampling(target_cov=0.025, batch=1000),
]


@pytest.mark.parametrize("method", SAMPLERS, ids=lambda each: each.name)
@pytest.mark.parametrize(
    "where",
    ["abs(x1 - 2.2) - 0.4", "x1 + 0.5", "1 - x2", "0.9 - sin(1e7*x1*x2 + 1e6*x1)"],
    ids=["band", "far_side", "flank", "chance"],
)
def test_skipped_runs_bias_no_sampler(method, where):
    result = alr.run(standard(f"3 - x1 + 0*sqrt({where})"), method, seed=1)
    assert result.pf == pytest.approx(1.350e-3, rel=0.08)


@pytest.mark.parametrize("kind", [alr.LineSampling, alr.BayesianLineSampling])
def test_lines_at_even_odds(kind):
    result = alr.run(standard("-x1"), kind(), seed=1)
    assert (result.status, result.pf, result.warnings) == ("converged", pytest.approx(0.5), ())


@pytest.mark.parametrize("method", ["line_sampling", "directional_sampling"])
def test_a_limit_state_that_is_clipped_at_zero(method):
    result = alr.run(standard("max(exp(-x1) - exp(-3), 0)"), method, seed=1)
    assert covers(result, TAIL(3))


TWO = standard("x1", failure={"high": "g >= 3", "low": "x2 <= -3.5"})


@pytest.mark.parametrize(
    "options",
    [
        lambda form: {"around": form},
        lambda form: {"around": {"high": form["high"], "low": {"x2": -3.5}}},
        lambda form: {"around": {"low": [{"x2": -3.5}]}},
        lambda form: {"density": {"high": {"x1": stats.norm(3)}, "low": {"x2": stats.norm(-3.5)}}},
    ],
    ids=["result", "table", "one_left_out", "density"],
)
def test_importance_sampling_by_limit_state(options):
    result = alr.run(TWO, alr.ImportanceSampling(**options(alr.run(TWO, "form"))), seed=1)
    assert result.runs < 2100
    assert [each.pf for each in result.estimates] == pytest.approx(TAIL([3, 3.5]), rel=0.15)


def test_lines_towards_a_result_with_two_limit_states():
    result = alr.run(TWO, alr.LineSampling(towards=alr.run(TWO, "form"), lines=20), seed=1)
    assert [each.pf for each in result.estimates] == pytest.approx(TAIL([3, 3.5]), rel=1e-3)


def test_a_wrong_limit_state_is_refused_before_any_run():
    calls = []
    model = alr.Function(lambda x1, x2: calls.append(x1) or x1)
    problem = alr.Problem(normals(), model, {"high": "g >= 3", "low": "g <= -3"})
    with pytest.raises(alr.InputError, match=r"around: 'lo' is no limit state.*low"):
        alr.run(problem, alr.ImportanceSampling(around={"high": {"x1": 3}, "lo": {"x1": -3}}))
    with pytest.raises(alr.InputError, match=r"around: 'x3' is no input"):
        alr.run(problem, alr.ImportanceSampling(around={"high": {"x1": 3}, "low": {"x3": -3}}))
    assert not calls


@pytest.mark.parametrize("method", ["form", "sorm", "line_sampling", "bayesian_line_sampling"])
def test_a_condition_with_max_is_not_converged_by_a_method_for_smooth_ones(method):
    result = alr.run(standard("x1", failure="max(g, x2) >= 3"), method, seed=1)
    assert result.status == "not_converged"
    assert "as conditions in a system" in result.warnings[-1]


@pytest.mark.parametrize("method", ["form", "importance_sampling", "line_sampling"])
def test_a_member_without_a_design_point_is_not_dropped_in_silence(method):
    model = alr.Function(lambda x1, x2: {"a": 3 - x1, "b": np.sign(x2 + 3)}, vectorized=True)
    problem = alr.Problem(normals(), model, {"p": "a <= 0", "q": "b <= 0"}, system="series")
    assert alr.run(problem, method, seed=1).status == "not_converged"


@pytest.mark.parametrize("method", ["form", "importance_sampling", "line_sampling"])
def test_a_member_that_cannot_fail_does_no_harm(method):
    inputs = {"x1": alr.Normal(mean=0, std=1), "x2": alr.Uniform(lower=0, upper=1)}
    failure = {"p": "g <= 0", "q": "x2 >= 2"}
    result = alr.run(alr.Problem(inputs, alr.Formula("3 - x1"), failure, system="series"), method)
    assert (result.status, result.pf) == ("converged", pytest.approx(TAIL(3), rel=0.3))


@pytest.mark.parametrize("method", ["importance_sampling", "line_sampling"])
def test_a_collapse_to_one_side_is_taken_up(method):
    result = alr.run(standard("3 - x1 + 0*sqrt(3 - x2)", on_error="failure"), method, seed=1)
    assert result.pf == pytest.approx(2 * TAIL(3), rel=0.12)


def test_a_mirror_point_in_one_input_among_others():
    result = alr.run(standard("exp(-0.3*x1) * 12 - x2**2"), "form", seed=1)
    one, other = (point["u"] for point in result.details["design_points"])
    assert one == pytest.approx(other * [1, -1], abs=0.01)


@pytest.mark.slow
def test_importance_sampling_looks_round_a_limit_state_that_wraps_the_origin():
    inputs = {
        "d": alr.Normal(mean=0.024, std=0.0015),
        "fu": alr.Weibull(mean=5e8, cov=0.08),
        "P": alr.Gumbel(mean=7e4, cov=0.2),
        "H": alr.Normal(mean=1e4, std=2e4),
    }
    problem = alr.Problem(inputs, alr.Formula("fu - sqrt(P**2 + 3*H**2) / (pi/4 * d**2)"))
    pfs = [alr.run(problem, "importance_sampling", seed=seed).pf for seed in range(7)]
    assert np.median(pfs) == pytest.approx(7.9e-5, rel=0.2)


@pytest.mark.slow
def test_chance_skips_on_a_curved_ray_do_not_bias_directional_sampling():
    formula = "1 - exp(2*(x1 - 3)) + 0*sqrt(0.8 - sin(1e7*x1*x2 + 1e6*x1))"
    result = alr.run(standard(formula), alr.DirectionalSampling(directions=20_000), seed=1)
    assert result.pf == pytest.approx(TAIL(3), rel=0.06)


@pytest.mark.parametrize(
    ("around", "message"),
    [({"hihg": {"x": 3}}, r"no limit state.*high"), ({"high": {"x": -3}}, "cannot take: x = -3")],
)
def test_slips_in_a_table_by_limit_state(around, message):
    problem = alr.Problem({"x": alr.Lognormal(mean=1, std=1)}, alr.Formula("x"), {"high": "g > 9"})
    with pytest.raises(alr.InputError, match=message):
        alr.run(problem, alr.ImportanceSampling(around=around))


def test_a_collapse_that_form_meets_beside_its_design_point_is_not_passed_over():
    result = alr.run(standard("3 - x1 + 0*sqrt(0.7 - abs(x2))", on_error="failure"), "form", seed=1)
    assert result.status == "not_converged"
    assert result.pf > 0.3
