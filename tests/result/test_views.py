import io
import pickle
import subprocess
import sys

import pytest

import alrflow as alr
from alrflow.result.figures import kinds_of
from tests.helpers import standard


@pytest.mark.parametrize(
    ("method", "inputs", "kinds"),
    [
        ("active_learning", 2, "limit_state leave_one_out importance threshold"),
        ("monte_carlo", 2, "limit_state"),
        ("subset_simulation", 3, "levels"),
        ("form", 1, "path importance"),
        ("sorm", 40, "path importance"),
        ("line_sampling", 2, "limit_state lines importance"),
        ("bayesian_line_sampling", 3, "lines importance"),
    ],
)
@pytest.mark.slow
def test_each_method_has_its_plots(method, inputs, kinds):
    result = alr.run(standard("2.5 - x1", inputs), method, seed=1)
    assert kinds_of(result.estimates[0]) == ["convergence", "beta", *kinds.split()]
    figure = result.plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert all(axes.has_data() and axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert len(result.plot("beta").axes) == 1
    assert "<table>" in result._repr_html_() and "converged" in repr(result)


def test_a_plot_that_the_result_lacks():
    with pytest.raises(alr.AlrflowError, match="It has: convergence"):
        alr.run(standard("3 - x1"), "form").plot("levels")


def result_of(*estimates, design=()):
    return alr.Result(
        method="form", seed=1, runs=0, failed_runs=0, rounds=0, estimates=estimates, design=design
    )


def test_a_result_stands_for_its_only_estimate():
    first, second = alr.Estimate(pf=0.5, name="a"), alr.Estimate(pf=0.1, name="b")
    assert (result_of(first).pf, result_of(first).beta) == (0.5, 0)
    with pytest.raises(alr.AlrflowError, match=r"Pick one: result\['a'\].cov"):
        _ = result_of(first, second).cov
    with pytest.raises(alr.AlrflowError, match="no estimate yet"):
        _ = result_of().pf


def test_a_result_pickles():
    result = result_of(alr.Estimate(pf=0.1), design=(alr.Run(1, {"x": 0.0}),))
    copy = pickle.loads(pickle.dumps(result))
    assert (copy, copy.design, repr(copy)) == (result, result.design, repr(result))


def test_the_timeline_stacks_runs_at_once_and_closes_pauses():
    spans = [("a", 1, 11), ("a", 2, 12), ("b", 3, 13), ("a", 90_000, 90_010)]
    runs = [alr.Run(0, {}, {}, worker=name, started=a, ended=b) for name, a, b in spans]
    (axes,) = result_of(design=tuple(runs)).plot("timeline").axes
    assert [bar.get_x() for bar in axes.patches] == pytest.approx([0, 1, 2, 12])
    assert [bar.get_center()[1] for bar in axes.patches] == pytest.approx([0, 1, 2.5, 0])
    assert axes.get_xlabel() == "Time [s], without pauses"


def test_printing_a_result_imports_no_large_library():
    code = (
        "import sys, alrflow as alr;"
        "repr(alr.Result(method='form', seed=1, runs=0, failed_runs=0, rounds=0, estimates=()));"
        "assert not {'numpy', 'matplotlib', 'jinja2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
