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
SURE = {"confidence": 0.9999}


def problem(members=(1, 1, 1), units=(1, 1, 1), order=1, system="(a and b) or c", more="", nan="0"):
    names = "xyz"
    inputs = {n: alr.Normal(mean=10 * unit, std=unit) for n, unit in zip(names, units, strict=True)}
    x, y, z = (f"({name}/{unit} - 10)" for name, unit in zip(names, units, strict=True))
    margins = {"a": f"1.5 + {x}", "b": f"1.7 - {y}", "c": f"1 - exp(0.3*({z} - 2.6))"}
    outputs = {
        f"g{name}": f"{factor} * ({text}) + 0*sqrt({nan})"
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
    "skips": {"nan": "max(10.4 - x, z - 11.6, 9.5 - z)"},
}
ALONE = {name: {"name": name} | ({} if name[1:] == "orm" else SURE) for name in METHODS}
IN_THE_LOOP = {
    f"{name}_in_the_loop": {"estimator": {"name": name, "target_cov": 0.04}} | SURE
    for name in SAMPLERS
} | {f"{name}_in_the_loop": {"surrogate": name} | SURE for name in SURROGATES}
SLOW = {"active_learning", "sser", "bayesian_line_sampling", *IN_THE_LOOP}


@cache
def unchanged(name):
    return alr.run(problem(), (ALONE | IN_THE_LOOP)[name], seed=1)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in ALONE | IN_THE_LOOP],
)
def test_pf_stays_within_its_interval(name, change):
    before = unchanged(name)
    after = alr.run(problem(**CHANGES[change]), (ALONE | IN_THE_LOOP)[name], seed=1)
    assert (before.status, after.status) == ("converged", "converged")
    low, high = after.pf_interval or (0.999 * after.pf, 1.001 * after.pf)
    assert low <= PF <= high
    assert after.beta == pytest.approx(before.beta, rel=0.04)
    if change.startswith(("members", "inputs")):  # the same random numbers then mean the same
        assert low <= before.pf <= high
        if name in SAMPLERS:
            assert after.pf == pytest.approx(before.pf, rel=1e-3)
