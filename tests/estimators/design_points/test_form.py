import numpy as np
import openturns as ot
import pytest
from scipy import stats

import alrflow as alr
from alrflow.models.model import recipe_of
from alrflow.result import beta_of
from benchmarks.problems import cases
from tests.helpers import FOUR_BRANCH, normals, r_minus_s, standard

ONE_DESIGN_POINT = (
    "rp14 rp24 rp31 rp38 rp54 rp107 hat damped_oscillator high_dimensional_40 r_minus_s "
    "truss23_10cm truss23_12cm truss23_14cm"
)


def openturns(case, problem, rho):
    """β of FORM, Breitung and Hohenbichler."""
    families = {
        "normal": ot.Normal,
        "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
        "uniform": ot.Uniform,
        "exponential": lambda mean, std: ot.Exponential(1 / std, mean - std),
    }
    marginals = [
        families[kind](*rest) for kind, *rest in (table.values() for table in case.inputs.values())
    ]
    matrix = ot.CorrelationMatrix(len(marginals))
    matrix[0, 1] = rho
    joint = ot.JointDistribution(marginals, ot.NormalCopula(matrix))
    # Scaled, because the optimiser's tolerances are absolute.
    scale = abs(
        recipe_of(problem.model).expressions["g"](
            dict(zip(case.inputs, joint.getMean(), strict=True))
        )
    )
    g = ot.SymbolicFunction(
        list(case.inputs), [f"({case.g})/{scale}".replace("**", "^").replace("pi", "pi_")]
    )
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(joint)), ot.Less(), 0)
    solver = (
        ot.AbdoRackwitz() if case.name not in ("rp24", "rp31", "damped_oscillator") else ot.Cobyla()
    )
    solver.setMaximumCallsNumber(100_000)
    solver.setMaximumIterationNumber(10_000)
    for tolerance in ("Absolute", "Relative", "Residual"):
        getattr(solver, f"setMaximum{tolerance}Error")(1e-9)
    solver.setMaximumConstraintError(1e-7)
    solver.setStartingPoint(joint.getMean())
    analysis = ot.SORM(solver, event)
    analysis.run()
    found = analysis.getResult()
    return [
        found.getHasoferReliabilityIndex(),
        beta_of(found.getEventProbabilityBreitung()),
        beta_of(found.getEventProbabilityHohenbichler()),
    ]


@pytest.mark.parametrize("rho", [0, 0.4])
@pytest.mark.parametrize("name", ONE_DESIGN_POINT.split())
def test_agrees_with_openturns(name, rho):
    case = cases()[name]
    correlation = {"kind": "copula", "pairs": [[*list(case.inputs)[:2], rho]]}
    problem = alr.Problem(case.inputs, alr.Formula(case.g), correlation=correlation)
    details = alr.run(problem, alr.SORM(), seed=1).details
    ours = [details[key] for key in ("beta_hl", "beta_breitung", "beta_hohenbichler")]
    assert ours == pytest.approx(openturns(case, problem, rho), abs=1e-3)


def test_unused_inputs_have_no_importance():
    result = alr.run(r_minus_s(**normals(6)), alr.FORM())
    assert result.beta == pytest.approx(3)
    assert list(result.details["importance"].values()) == pytest.approx([0.64, 0.36] + [0] * 6)


def test_importance_does_not_depend_on_the_order_of_dependent_inputs():
    problem = standard("5 - x1 - x2", correlation={"pairs": [["x1", "x2", 0.5]]})
    assert alr.run(problem, alr.FORM()).details["importance"] == pytest.approx(
        {"x1": 0.5, "x2": 0.5}
    )


every_scheme = pytest.mark.parametrize("differences", ["forward", "backward", "centred"])


@every_scheme
def test_no_gradient_at_the_origin(differences):
    result = alr.run(standard("3 - x1*x2"), alr.FORM(differences=differences), seed=1)
    betas = [point["beta"] for point in result.details["design_points"]]
    assert betas == pytest.approx([2.4495] * 2, abs=1e-3)
    assert result.pf == pytest.approx(2 * stats.norm.sf(2.4495), rel=3e-3)


@every_scheme
def test_a_saddle_is_left(differences):
    result = alr.run(standard("3 - x1 - 0.25*x2**2"), alr.FORM(differences=differences), seed=1)
    assert result.details["beta_hl"] == pytest.approx(2.828, abs=1e-3)
    assert np.abs(result.details["design_point_u"]) == pytest.approx([2, 2], abs=0.03)


@pytest.mark.parametrize("algorithm", ["hlrf", "ihlrf"])
@pytest.mark.parametrize(("digits", "offset"), [(17, 0), (7, 0), (7, 20)])
def test_sorm_with_rounded_output(algorithm, digits, offset):
    def model(x1, x2):
        return float(f"{offset + 3 - x1 - 0.1 * x2**2:.{digits}g}")

    result = alr.run(
        alr.Problem(normals(), alr.Function(model), f"g <= {offset}"), alr.SORM(algorithm=algorithm)
    )
    assert result.status == "converged"
    assert result.pf == pytest.approx(2.134e-3, rel=0.005)


def test_a_gradient_is_one_batch():
    result = alr.run(standard("3 - x1", 10), alr.FORM(differences="centred"))
    assert (result.runs, result.rounds) == (21 + 1 + 20 + 9 + 1, 5)


def test_several_design_points():
    result = alr.run(standard(FOUR_BRANCH), alr.FORM(search=5), seed=1)
    assert [point["beta"] for point in result.details["design_points"]] == pytest.approx(
        [3] * 4, abs=1e-3
    )
    assert result.pf == pytest.approx(1 - (1 - 2 * 1.3499e-3) ** 2, rel=1e-3)


def test_starting_points():
    result = alr.run(standard("min(3 - x1, 2.9 + x1)"), alr.FORM(start={"x1": 2}))
    assert result.details["design_point"]["x1"] == pytest.approx(3)
    with pytest.raises(alr.InputError, match=r"method\.start: 'x3' is no input"):
        alr.run(standard("3 - x1"), alr.FORM(start={"x3": 2}))


def test_several_design_points_around_a_failing_origin():
    assert alr.run(standard("abs(x1) - 1"), alr.FORM(search=3), seed=1).pf == pytest.approx(
        0.6827, abs=1e-4
    )
