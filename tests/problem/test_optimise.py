import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import alrflow as alr
from alrflow.problem.remarks import likely_slips

INPUTS = {
    "b": 2,
    "h": 3,
    "area": "b * h",
    "density": 8,
    "depth": alr.Normal(mean="h", cov=0.05),
    "R": alr.Lognormal(mean=1, cov=0.1),
}
VARY = {"b": [1, 4], "h": [1, 6]}
FIELD = {"grid": [0, 1, 5], "length": 1, "correlation": "gaussian"}


def problem(inputs=(), formula="b * depth * R - 5", target=None, more=(), **optimise):
    return alr.Problem(
        INPUTS | dict(inputs),
        formula and alr.Formula(formula),
        target={"beta": 3} if target is None else target or None,
        optimise={"vary": VARY, "minimise": "density * area"} | optimise,
        **dict(more),
    )


def test_the_cost_follows_the_design_through_formulas_of_constants():
    assert problem().span.designs.cost(np.array([[1, 2], [3, 5]])).tolist() == [16, 120]


@pytest.mark.parametrize(
    ("formula", "seen"),
    [
        ("b * depth * R - 5", ["depth", "R", "b"]),
        ("area * depth * R - 5", ["depth", "R", "b", "h"]),
        (None, ["depth", "R", "b", "h"]),
    ],
)
def test_a_constant_that_only_moves_a_distribution_takes_no_dimension(formula, seen):
    span = problem(formula=formula).span
    assert [span.names[column] for column in span.seen] == seen


def test_another_model_may_read_other_constants():
    changed = problem()
    changed.model = alr.Formula("b * h * R - 5")
    assert len(changed.span.seen) == 4


SPAN = problem(constraints=["h <= 2.7 * b", "b**2 + h**2 >= 5"]).span


@settings(max_examples=25)
@given(st.floats(1, 4), st.floats(-1e-4, 1e-4), st.floats(-4, 4), st.floats(-4, 4))
def test_a_design_on_a_constraint_is_rounded_inward_and_its_runs_are_found_again(b, off, u1, u2):
    wanted = np.array([b, min(2.7 * b * (1 + off), 6)])
    d = SPAN.designs.rounded(wanted)
    assert SPAN.designs.allows(d) and d == pytest.approx(wanted, rel=5e-4)
    assert d.tolist() == [float(f"{each:.5g}") for each in d]
    [point] = SPAN.points(x := SPAN.physical(d, np.array([[u1, u2]])))
    assert point["area"] == pytest.approx(d.prod())
    assert point["depth"] == pytest.approx(d[1] * (1 + 0.05 * u1))
    assert SPAN.to_physical(SPAN.locate([point])) == pytest.approx(x, rel=1e-9)
    assert np.isnan(SPAN.locate([point | {"density": 9}, point | {"area": 0.0}])).all()


def test_samples_keep_to_the_constraints():
    b, h = SPAN.designs.sample(200, np.random.default_rng(0)).T
    assert (h <= 2.7 * b).all() and (b**2 + h**2 >= 5).all() and np.ptp(h) > 4.5


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"target": {}}, "optimise: needs a target"),
        ({"vary": {}}, "must name 1 to 20"),
        ({"vary": {"B": [1, 2]}}, "optimise.vary.B: is no input"),
        ({"vary": {"R": [1, 2]}}, "optimise.vary.R: is random"),
        ({"vary": {"area": [1, 2]}}, "is a formula"),
        ({"vary": {"b": [4, 1]}}, "low below high"),
        ({"vary": {"b": [1, 2, 3]}}, r"optimise.vary.b: must be \[low, high\]"),
        ({"vary": VARY | {"density": [1, 9]}}, "optimise.vary.density: is read by no model"),
        ({"vary": {"h": [0, 6]}}, "reaches h = 0, where"),
        ({"minimise": None}, "optimise.minimise: is missing"),
        ({"minimise": "b * depth"}, "depth is random"),
        ({"minimise": "density"}, "reads none of the constants that vary"),
        ({"minimise": "b * g"}, "'g' is no input"),
        ({"minimise": "log(b - 2)"}, "has no finite value at b = "),
        ({"minimize": "b"}, "minimise"),
        ({"constraints": "h == b"}, "must each be one comparison"),
        ({"constraints": "h = 2 * b"}, "To tie one constant to another"),
        ({"constraints": ["b >= 5"]}, "leave no room"),
        ({"inputs": {"R": alr.Normal(mean=[1, 2], std=0.1)}}, "cannot go with intervals"),
        ({"more": {"measurements": {"m": {"of": "R", "value": 1, "std": 1}}}}, "measurements"),
        ({"inputs": {"E": alr.Normal(mean="b", std=1, field=FIELD)}}, "of the field E"),
    ],
)
def test_what_is_refused(options, said):
    with pytest.raises(alr.InputError, match=said):
        problem(**options)


@pytest.mark.parametrize(
    ("method", "said"),
    [
        ("form", "b is varied by .optimise., which the method 'form' cannot"),
        ({"preset": "uqlab"}, "method.preset: cannot go with .optimise."),
        ({"stop": "beta_stability"}, "method.stop: cannot go with"),
        ({"verify": 100}, "method.verify: cannot go with"),
    ],
)
def test_methods_that_cannot_optimise(method, said):
    with pytest.raises(alr.InputError, match=said):
        alr.run(problem(), method)


def test_a_constant_that_costs_nothing_is_remarked_on():
    assert not likely_slips(problem(), harmless_too=True)
    assert "not depend on h" in likely_slips(problem(minimise="b"), harmless_too=True)[0]


def test_a_strict_constraint_is_kept_strictly():
    on_it = np.array([2.0, 2.0])
    assert problem(constraints="h <= b").span.designs.rounded(on_it).tolist() == [2, 2]
    b, h = problem(constraints="h < b").span.designs.rounded(on_it)
    assert 0 < b - h < 1e-3
