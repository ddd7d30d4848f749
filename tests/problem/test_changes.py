"""What is derived from options follows them."""

import pytest

import alrflow as alr
from tests.helpers import normals, posix


@posix
def test_a_copy_of_a_command_runs_its_own_words():
    model = alr.Command(["echo", "{{ 3 - x1 }}"], outputs={"g": {"pattern": r"(\S+)"}})
    copy = model.model_copy(update={"command": ("echo", "{{ 1 - x1 }}")})
    assert alr.run(alr.Problem(normals(1), copy), "form").beta == pytest.approx(1)


def test_a_copy_of_a_method_has_its_own_blocks():
    method = alr.ActiveLearning().model_copy(update={"preset": "egra"})
    assert len(alr.Learner(alr.Problem(normals(3)), method, seed=1).ask()) == 10  # and not 11


def test_a_problem_follows_its_model_and_what_an_error_means():
    ranged = alr.Function(lambda x1: {"g": 2 - x1, "h": 0}, outputs={"h": {"range": [-1, 1]}})
    problem = alr.Problem(normals(1), ranged)
    problem.model, problem.on_error = alr.Formula("3 - x1 + 0*sqrt(1 - x1)"), "failure"
    assert problem.limit_states.means_failure(alr.Run(1, {"x1": 2}, error="no value"))
    assert alr.run(problem, "monte_carlo", seed=1).beta == pytest.approx(1, abs=0.02)
