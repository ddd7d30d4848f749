"""Design problems with checked optima. Each true β comes from the formulas."""

from collections.abc import Callable
from dataclasses import dataclass

import alrflow as alr
from alrflow.inputs.space import InputSpace


def normal(mean, std=None, **more):
    return alr.Normal(mean=mean, std=std, **more)


def lognormal(mean, std):
    return alr.Lognormal(mean=mean, std=std)


def column(target=None):
    """Buckling, from UQLab's manual on design optimisation."""
    inputs = {"k": lognormal(0.6, 0.06), "E": lognormal(10000, 500), "L": lognormal(3000, 30)}
    return alr.Problem(
        inputs | {"b": 300, "h": 300},
        alr.Formula("k * pi**2 * E * b * h**3 / (12 * L**2) - 1.4622e6"),
        target=target or {"pf": 0.05},
        optimise={
            "vary": {"b": [150, 350], "h": [150, 350]},
            "minimise": "b * h",
            "constraints": ["h <= b"],
        },
    )


def three_constraints():
    """From UQLab's examples of design optimisation."""
    margins = {
        "g1": "X1**2 * X2 / 20 - 1",
        "g2": "(X1 + X2 - 5)**2 / 30 + (X1 - X2 - 12)**2 / 120 - 1",
        "g3": "80 / (X1**2 + 8 * X2 + 5) - 1",
    }
    return alr.Problem(
        {"d1": 5, "d2": 5, "X1": normal("d1", 0.3), "X2": normal("d2", 0.3)},
        alr.Formula(margins),
        {f"mode{name[1]}": f"{name} <= 0" for name in margins},
        target={"beta": 3},
        optimise={"vary": {"d1": [0, 10], "d2": [0, 10]}, "minimise": "d1 + d2"},
    )


def bracket():
    """From the same."""
    inputs = {f"{name}_mean": 0.2 for name in "act"}
    inputs |= {name: normal(f"{name}_mean", cov=0.05) for name in "act"}
    inputs |= {
        "P": alr.Gumbel(mean=1e5, std=1.5e4),
        "E": alr.Gumbel(mean=2e11, std=1.6e10),
        "fy": lognormal(2.25e8, 1.8e7),
        "rho": alr.Weibull(mean=7860, std=786),
        "L": normal(5, 0.25),
    }
    margins = {
        "w": "9.81 * rho * c * t",
        "stress": "6 * (P * L / 3 + w * L**2 / 18) / (c * t**2)",
        "critical": "pi**2 * E * t * a**3 / (12 * (2 * L / (3 * sin(pi / 3)))**2)",
        "force": "(1.5 * P + 0.75 * w * L) / cos(pi / 3)",
    }
    return alr.Problem(
        inputs,
        alr.Formula(margins),
        {"bending": "stress >= fy", "buckling": "force >= critical"},
        target={"beta": 2},
        optimise={
            "vary": {f"{name}_mean": [0.05, 0.30] for name in "act"},
            "minimise": "7860 * 5 * t_mean * (4 * sqrt(3) * a_mean / 9 + c_mean)",
        },
    )


def member(z=10.0, **more):
    """Sørensen (2004)."""
    inputs = {
        "z": z,
        "R": lognormal(1, 0.15),
        "G": normal(2, 0.2),
        "Q": alr.Gumbel(mean=3, std=0.6),
    }
    return alr.Problem(inputs, alr.Formula("z * R - G - Q"), **more)


def sized_member():
    return member(target={"beta": 3.8}, optimise={"vary": {"z": [5, 20]}})


def two_springs():
    """No bound or second limit state holds its optimum: the cost is flat along the limit."""
    inputs = {"a": 5, "b": 5, "P": lognormal(1, 0.2), "E": lognormal(1, 0.1)}
    return alr.Problem(
        inputs,
        alr.Formula("1 - P / E * (1 / a + 4 / b)"),
        target={"beta": 3},
        optimise={"vary": {"a": [1, 30], "b": [1, 30]}, "minimise": "a + b"},
    )


def two_valleys():
    """Either of two parts can carry the load. The cheaper lies far from where the study starts."""
    inputs = {"a": 9, "b": 1, "P": normal(10, 1.5), "R": normal(1, 0.05)}
    return alr.Problem(
        inputs,
        alr.Formula("R * (a**2 + b**2) / 4 - P"),
        target={"beta": 3},
        optimise={"vary": {"a": [0, 10], "b": [0, 10]}, "minimise": "1.15 * a + b"},
    )


@dataclass(frozen=True)
class Case:
    problem: Callable[[], alr.Problem]
    cost: float


CASES = {
    "column": Case(column, 238.452**2),
    "three_constraints": Case(three_constraints, 6.7289),
    "bracket": Case(bracket, 1391),
    "member": Case(sized_member, 11.298),
    # In closed form: ln(P/E) is normal; and b²/4 solves (10 - k)² = 9 (1.5² + (0.05 k)²).
    "two_springs": Case(two_springs, 17.2502),
    "two_valleys": Case(two_valleys, 7.7546),
}


def true_betas(problem: alr.Problem, values: dict[str, float]) -> dict[str, float]:
    """By Monte Carlo on the formulas, to a few thousandths. A β beyond its reach is infinite."""
    space: InputSpace = problem.space.restated(values)
    failure = {name: each.text for name, each in problem.limit_states.conditions.items()}
    fixed = alr.Problem(space.definitions.written, problem.model, failure)
    found = alr.run(fixed, alr.MonteCarlo(max_runs=20_000_000, batch=500_000), seed=1)
    return {each.name: each.beta for each in found.estimates}
