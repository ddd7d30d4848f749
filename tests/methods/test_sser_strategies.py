"""The strategies of SSER that a user can replace."""

from types import SimpleNamespace

import numpy as np
import pytest

import alrflow as alr
from alrflow.methods.spectral.strategies import PfVariance
from tests.estimators.helpers import column, estimate, watch
from tests.helpers import TWO_NORMALS, write


def method(**options):
    return alr.SSER(**{"samples": 200, "bootstrap": 10, "batch": 5, "max_runs": 30} | options)


def wavy(x1, x2):
    return 1.5 - x1 + 0.4 * np.sin(3 * x1)


class Halving:
    def __init__(self, axis=1):
        self.axis = axis

    def cut(self, leaf):
        return self.axis, leaf.domain.place(np.zeros((1, 2)))[0, self.axis]


def cuts(found, axis):
    return sorted(domain["high"][axis] for domain in found.details["domains"])[:-1]


@pytest.mark.parametrize("side", [-1, 1])
def test_own_partitioning_and_refinement(side):
    def score(leaves, history):
        assert history[-1]["pf"] == pytest.approx(sum(leaf.pf for leaf in leaves))
        return [side * leaf.u[:, 1].mean() for leaf in leaves]

    found = estimate(method(partitioning=Halving, refinement=SimpleNamespace(score=score)), wavy)
    assert cuts(found, 1) == pytest.approx(sorted([0, side * 0.6745]), abs=1e-4)


def test_a_table_gives_a_class_its_options():
    found = estimate(method(partitioning={"name": Halving, "axis": 0}, max_runs=20), wavy)
    assert cuts(found, 0) == [0]


def test_own_enrichment():
    def points(domain, parent, known, count, rng):
        assert known.shape == (10, 2) and parent.domain.mass == 1
        given.append(domain.place(rng.standard_normal((count, 2))))
        return given[-1]

    given = []
    _, asked = watch(method(enrichment=SimpleNamespace(points=points), max_runs=20), wavy)
    assert asked[1].tolist() == np.vstack(given).tolist()


def test_own_integration():
    def sample(domain, count, floor, rng):
        counts.append(count)
        u = np.repeat([[0.0, 0.0], [2.0, 0.0]], [15, 5], axis=0)
        return u, np.full(20, 0.05), 0.125

    counts = []
    own = SimpleNamespace(sample=sample)
    found = estimate(method(integration=own, max_runs=10), lambda x1, x2: 1 - x1)
    assert (found.pf, found.cov, counts) == (pytest.approx(0.25), pytest.approx(0.125), [200, 2000])


def test_own_stopping_rule():
    own = SimpleNamespace(distance=lambda history: 5 / len(history))
    found = estimate(method(stop=own, successive=2, max_runs=100), lambda x1, x2: 1 - x1)
    assert (found.status, len(found.history)) == ("converged", 6)


@pytest.mark.parametrize(
    ("stop", "steps"),
    [
        ("beta_bounds", 1),
        ("beta_interval & pf_bounds", 1),
        ("beta_bounds & beta_stability(0.5)", 2),
        (["pf_stability(0.9)", alr.BetaBounds(0.1)], 2),
    ],
)
def test_the_rules_of_active_learning(stop, steps):
    found = estimate(method(stop=stop, successive=1, max_runs=50), lambda x1, x2: 1 - x1)
    assert (found.status, len(found.history)) == ("converged", steps)


def test_the_names_are_those_of_the_defaults():
    named = method(
        refinement="pf_variance",
        partitioning="misclassification",
        enrichment="limit_state",
        integration="subset_simulation",
    )
    assert column(estimate(named, wavy), "pf") == column(estimate(method(), wavy), "pf")


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("partitioning", "misclasification", "misclassification"),
        ("refinement", Halving(), r"no method score\(\).*pf_variance"),
        ("enrichment", {"name": "limit_state", "share": 1}, "unknown key"),
        ("integration", 3, r"no method sample\(\)"),
        ("stop", "nothing_to_learn", "no learning function"),
        ("stop", Halving, r"no method distance\(\)"),
        ("confidence", 95, "less than 1"),
    ],
)
def test_a_bad_choice_is_refused_at_once(key, given, message):
    with pytest.raises(alr.InputError, match=f"^{key}.*{message}"):
        alr.SSER(**{key: given})


@pytest.mark.parametrize(
    ("key", "name", "answer"),
    [
        ("refinement", "score", [1, 2]),
        ("refinement", "score", [np.nan]),
        ("partitioning", "cut", (2, 0.0)),
        ("partitioning", "cut", (0, 50.0)),
        ("partitioning", "cut", None),
        ("enrichment", "points", np.full((5, 2), 9.0)),
        ("enrichment", "points", np.zeros(5)),
        ("integration", "sample", (np.zeros((20, 2)), -np.ones(20), 0.1)),
        ("integration", "sample", 0.01),
        ("stop", "distance", True),
    ],
)
def test_a_bad_answer_names_the_strategy(key, name, answer):
    own = SimpleNamespace(**{name: lambda *_: answer})
    with pytest.raises(alr.InputError, match=rf"^method\.{key}: {name}\(\) must give"):
        estimate(method(**{key: own}), wavy)


@pytest.mark.parametrize(
    ("pfs", "explores"), [([1, 1, 1, 1], True), ([1, 1, 1], False), ([1, 1, 2, 1], False)]
)
def test_while_pf_stands_still_every_other_step_refines_the_largest_domain(pfs, explores):
    def leaf(mass, replicates):
        return SimpleNamespace(domain=SimpleNamespace(mass=mass), replicates=np.array(replicates))

    scores = PfVariance().score([leaf(0.9, [0, 0]), leaf(0.1, [0, 1])], [{"pf": pf} for pf in pfs])
    assert np.argmax(scores) == (0 if explores else 1)


def test_a_study_names_a_strategy_by_its_file(tmp_path):
    write(tmp_path / "own.py", "class Halving:\n    def cut(self, leaf):\n        return 0, 0.0\n")
    rest = '[model]\nformula = "2 - x1"\n[method]\nname = "sser"\npartitioning = "own.py:Halving"\n'
    write(tmp_path / "study.toml", TWO_NORMALS + rest)
    assert alr.load_study(tmp_path / "study.toml").method.partitioning.__name__ == "Halving"
