import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, optimize, stats

import alrflow as alr
from alrflow.base.arrays import unit
from alrflow.estimators.design_points.multinormal import Polyhedron, shares_of_union
from tests.helpers import normals

TAIL = stats.norm.sf


def system(text, inputs=2, **margins):
    failure = {name: f"g_{name} <= 0" for name in margins}
    model = alr.Formula({f"g_{name}": margin for name, margin in margins.items()})
    return alr.Problem(normals(inputs), model, failure, system=text)


def probability(*polyhedra):
    return shares_of_union(polyhedra, np.random.default_rng(0)).sum()


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(2, 4))
def test_the_integral_agrees_with_scipys(seed, planes, dimension):
    rng = np.random.default_rng(seed)
    alphas, betas = unit(rng.normal(0.5, 1, (planes, dimension))), rng.uniform(-1, 1, planes)
    margins = stats.multivariate_normal(cov=alphas @ alphas.T, allow_singular=True, seed=0)
    assert probability(Polyhedron(alphas, betas)) == pytest.approx(margins.cdf(-betas), abs=1e-3)
    each = [Polyhedron(alphas[[i]], betas[[i]]) for i in range(planes)]
    assert probability(*each) == pytest.approx(1 - margins.cdf(betas), abs=2e-3)


def test_the_integral_keeps_its_digits_far_out():
    """Six members with a common cause, which one quadrature removes."""
    alphas = np.column_stack([np.full(6, 0.6), 0.8 * np.eye(6)])
    exact, _ = integrate.quad(
        lambda c: stats.norm.pdf(c) * TAIL((3.5 - 0.6 * c) / 0.8) ** 6, 0, 12, epsabs=0
    )
    assert probability(Polyhedron(alphas, np.full(6, 3.5))) == pytest.approx(exact, rel=0.02)


CURVED = {"a": "1e8 * (2 - x1 + 0.1*x2**2 + 0.1*x3**2)", "b": "1e-4 * (2 - x2 + 0.15*x3**2)"}


def test_the_joint_design_point_of_curved_members():
    both = [
        {"type": "ineq", "fun": lambda u: u[0] - 2 - 0.1 * u[1] ** 2 - 0.1 * u[2] ** 2},
        {"type": "ineq", "fun": lambda u: u[1] - 2 - 0.15 * u[2] ** 2},
    ]
    exact = optimize.minimize(lambda u: u @ u, [3, 3, 1], constraints=both).x
    result = alr.run(system("parallel", 3, **CURVED), "form", seed=1)
    assert result.status == "converged"
    assert result.details["design_point_u"] == pytest.approx(exact, abs=0.01)


def test_the_joint_search_does_not_zigzag_along_a_curved_edge():
    """Each plain step would overshoot by nearly the factor 2."""
    problem = system("parallel", 3, a="2 - x1 + 0.235*(x3 - 0.5)**2", b="3 - x2 + 0.02*x3")
    result = alr.run(problem, "sorm", seed=1)
    assert result.status == "converged"
    assert result.details["iterations"] <= 6


def test_the_text_says_which_design_point_the_drivers_are_of():
    result = alr.run(system("series", a="3 - x1", b="3.1 - x2"), "form", seed=1)
    assert "at the nearest of its 2 design points: x1 100%" in str(result)


def test_sorm_corrects_a_corner_for_the_curvature_of_its_edge():
    y, z = np.meshgrid(np.linspace(0, 6, 600), np.linspace(-5, 5, 200))
    x2 = 2 + 0.15 * z**2 + y
    density = stats.norm.pdf(x2) * stats.norm.pdf(z) * TAIL(2 + 0.1 * x2**2 + 0.1 * z**2)
    exact = np.trapezoid(np.trapezoid(density, y[0]), z[:, 0])
    details = alr.run(system("parallel", 3, **CURVED), "sorm", seed=1).details
    # The edge is (2 + 0.1 x2² + 0.1 z², x2, z) with x2 = 2 + 0.15 z², and ‖u‖² grows along it by:
    growth = 1 + 2 * 2.4 * (0.1 + 0.06) + 2 * 2 * 0.15
    assert details["pf_breitung"] == pytest.approx(details["pf_form"] / np.sqrt(growth), rel=1e-3)
    assert details["pf_form"] > 1.5 * exact > 1.25 * details["pf_breitung"] > exact


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize(
    ("text", "pf"),
    [
        ("series", 1 - (1 - TAIL(2)) ** 3),
        ("2-out-of-3", 3 * TAIL(2) ** 2 - 2 * TAIL(2) ** 3),
        ("parallel", TAIL(2) ** 3),
        ("a and (b or c)", TAIL(2) * (1 - (1 - TAIL(2)) ** 2)),
    ],
)
def test_planes_are_exact(method, text, pf):
    problem = system(text, 3, a="2 - x1", b="1e9*(2 - x2)", c="1e-9*(2 + x3)")
    assert alr.run(problem, method, seed=1).pf == pytest.approx(pf, rel=2e-3)


@pytest.mark.parametrize(
    ("b", "pf"),
    [
        ("-1 - x2", TAIL(3) * TAIL(-1)),
        ("x1 - 3.3", TAIL(3) - TAIL(3.3)),
        ("abs(x2 - 0.01) - 1", TAIL(3) * (TAIL(-0.99) - TAIL(1.01))),
    ],
)
def test_a_member_that_fails_at_the_origin(b, pf):
    result = alr.run(system("parallel", a="3 - x1", b=b), "form", seed=1)
    assert (result.status, result.pf) == ("converged", pytest.approx(pf, rel=2e-3))


def test_lines_that_would_leave_a_region_unnoticed_are_not_converged():
    problem = system("parallel", a="3 - x1", b="x2 + 0.3*x1 - 2")
    result = alr.run(problem, alr.LineSampling(lines=50), seed=1)
    assert result.status == "not_converged"
    assert "safe again" in result.warnings[0]


def test_members_that_cannot_fail_together():
    result = alr.run(system("parallel", a="3 - x1", b="3 + x1"), "form", seed=1)
    assert result.status == "not_converged"
    assert "do not seem to fail together" in result.warnings[0]


def test_too_many_sets_of_members_are_refused():
    margins = {f"m{i}": f"{i} - x1" for i in range(16)}
    with pytest.raises(alr.InputError, match="12,870 sets of members"):
        alr.run(system("8-out-of-16", **margins), "form")
    mirrored = {f"m{i}": f"{1 + i / 10} - abs(x1 + 0.01)" for i in range(12)}
    with pytest.raises(alr.InputError, match="4,096 sets of members"):
        alr.run(system("parallel", **mirrored), "form")


def test_a_search_that_ends_far_from_its_limit_state_places_no_samples():
    problem = system("series", a="3 - x1", b="2 + 0.6*x2 - 0.001*x2**3")
    method = alr.ImportanceSampling(form={"max_iterations": 1}, max_runs=2000)
    assert "may miss where it fails" in alr.run(problem, method, seed=1).warnings[0]
