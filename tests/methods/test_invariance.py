"""Changes to a problem that leave its Pf alone, for every method, alone and inside the loop."""

from functools import cache

import pytest
from scipy import stats

import alrflow as alr
from alrflow.learning.assembly import SAMPLERS, SURROGATES
from alrflow.methods.registry import METHODS

TAIL = stats.norm.sf
PF = 1 - (1 - TAIL(1.5) * TAIL(1.7)) * (1 - TAIL(2.6))
# So that the hundreds of intervals here do not miss by chance.
SURE = {"confidence": 0.999}


def problem(members=(1, 1, 1), units=(1, 1, 1), order=1, system="(a and b) or c", more="", nan="0"):
    names = "xyz"
    inputs = {n: alr.Normal(mean=10 * unit, std=unit) for n, unit in zip(names, units, strict=True)}
    x, y, z = (f"({name}/{unit} - 10)" for name, unit in zip(names, units, strict=True))
    margins = {"a": f"1.5 + {x}", "b": f"1.7 - {y}", "c": f"1 - exp(0.3*({z} - 2.6))"}
    outputs = {
        f"g{name}": f"{factor} * ({text}) + 0*sqrt({nan.format(x=x, z=z)})"
        for (name, text), factor in zip(margins.items(), members, strict=True)
    }
    failure = {name: f"g{name} <= 0" for name in (each for each in system if each in "abc")}
    inputs = dict(list(inputs.items())[::order]) | dict.fromkeys(more, alr.Normal(mean=0, std=1))
    return alr.Problem(inputs, alr.Formula(outputs), failure, system=system)


CHANGES = {
    "members": {"members": (1e6, 1e-6, 1)},
    "members_the_other_way": {"members": (1e-6, 1, 1e6)},
    "inputs": {"units": (1e6, 1e-6, 1)},
    "inputs_the_other_way": {"units": (1e-6, 1, 1e6)},
    "order_of_inputs": {"order": -1},
    "order_of_members": {"system": "c or (b and a)"},
    "unused_input": {"more": "w"},
    # No result in a fifth of the space: where x is high, and z short of failure.
    "skips": {"nan": "max(0.4 - {x}, {z} - 1.6, -0.5 - {z})"},
}
ALONE = {name: {"name": name} | ({} if name in ("form", "sorm") else SURE) for name in METHODS}
SMALLER = {"subset_simulation": {"batch": 10_000}, "monte_carlo": {"batch": 20_000}}
ESTIMATORS = [{"name": name, "target_cov": 0.04} | SMALLER.get(name, {}) for name in SAMPLERS]
IN_THE_LOOP = {f"{each['name']}_in_the_loop": {"estimator": each} | SURE for each in ESTIMATORS}
IN_THE_LOOP |= {f"{name}_in_the_loop": {"surrogate": name} | SURE for name in SURROGATES}
METHOD = ALONE | IN_THE_LOOP
# Methods that take seconds get all the changes in two problems.
LEARNING = ["active_learning", "sser", *IN_THE_LOOP]
TOGETHER = [
    ("members", "inputs", "order_of_inputs", "unused_input"),
    ("members_the_other_way", "inputs_the_other_way", "order_of_members", "skips"),
]


def analysed(name, *changes):
    options = {key: value for change in changes for key, value in CHANGES[change].items()}
    result = alr.run(problem(**options), METHOD[name], seed=1)
    low, high = result.pf_interval or (0.999 * result.pf, 1.001 * result.pf)
    assert result.status == "converged"
    assert result.failed_runs or "skips" not in changes or name in ("form", "sorm")
    assert low <= PF <= high
    assert result.beta == pytest.approx(stats.norm.isf(PF), rel=0.04)
    return result


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", [name for name in ALONE if name not in LEARNING])
def test_pf_stays_within_its_interval(name, change):
    result = analysed(name, change)
    if change.startswith(("members", "inputs")):  # the same random numbers then mean the same
        assert result.pf == pytest.approx(unchanged(name).pf, rel=1e-3)


@cache
def unchanged(name):
    return analysed(name)


@pytest.mark.slow
@pytest.mark.parametrize("changes", TOGETHER, ids=["first", "second"])
@pytest.mark.parametrize("name", LEARNING)
def test_a_learnt_pf_stays_within_its_interval(name, changes):
    analysed(name, *changes)
