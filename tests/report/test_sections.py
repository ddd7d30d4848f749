"""The sections of the report, on journals that are written for the purpose."""

import numpy as np
import pytest

import alrflow as alr
from alrflow.base.options import describe
from alrflow.base.vector import Vector
from alrflow.campaign.state import read
from alrflow.campaign.store import Store
from alrflow.learning.findings import outliers
from alrflow.problem.problem import summary
from alrflow.report.checks import checks
from alrflow.report.design_points import design_points, nearest
from alrflow.report.estimates import figures_of
from alrflow.report.facts import Facts
from alrflow.report.omissions import omissions
from alrflow.report.page import report
from alrflow.report.runs import runs
from alrflow.result import marks
from tests.helpers import normals, standard

PLAIN = alr.Problem(normals())


def facts_of(problem, made, method=None, kinds=(), folder=None, **estimate):
    """An ended analysis. Each of `made` is a run's inputs, and its outputs or its other fields."""
    design = [
        alr.Run(id, dict(zip(problem.space.inputs, x, strict=True)), **given)
        if "error" in given
        else alr.Run(id, dict(zip(problem.space.inputs, x, strict=True)), given)
        for id, (x, given) in enumerate(made, start=1)
    ]
    method = describe(method or alr.ActiveLearning())
    asked = [{"id": id, "kind": kind} for id, kind in enumerate(kinds, start=1)]
    estimate = {"name": "g", "pf": 1e-3, "pf_interval": [9e-4, 2e-3], "history": []} | estimate
    estimate.setdefault("warnings", outliers.warnings(problem, design))
    result = {"method": method["name"], "seed": 1, "runs": len(design), "rounds": 1}
    result |= {"failed_runs": sum(bool(run.error) for run in design), "estimates": [estimate]}
    with Store(folder) as store:
        store.set_inputs(list(problem.space.inputs))
        store.set_analysis(summary(problem), method, 1)
        store.ask(design, batch=1, rounds=1, plan=asked and {"asked": asked, "steps": {}})
        store.finish(design)
        store.write({"type": "result", "result": result})
    return Facts(store.state)


def column(found, heading):
    [(header, rows)] = [part for part in found.parts if heading in part[0]]
    return [row[header.index(heading)] for row in rows]


@pytest.mark.parametrize(
    ("status", "pf"), [("converged", 1e-3), ("not_converged", 0.0), ("no_failure_found", 0.0)]
)
def test_the_title_and_the_status_come_first_and_are_signed_for(status, pf):
    state = facts_of(PLAIN, [], status=status, pf=pf).state
    assert "<h1>name</h1>" in report(state, "name", "")
    state.analysis["problem"]["title"] = "Pier <7>"
    page, word = report(state, "name", ""), f'"status">{status.replace("_", " ")}<'
    top, signatures = page.split("<h2>")[0], page.split("<h2>Signatures")[1].split("<h2>")[0]
    assert "<h1>Pier &lt;7&gt;</h1>" in top and top.count(word) == 2
    assert ("is below" in top) == (status == "no_failure_found")
    assert all(each in signatures for each in (word, "Prepared", "Checked", "Approved", "Date"))


def test_the_nearest_run_is_near_in_standard_deviations_and_of_this_design():
    inputs = {"a": alr.Normal(mean=0, std=100), "b": alr.Normal(mean=0, std=1), "t": 10}
    made = [
        ((0, 0, 10.3), {"g": 1.0}),
        ((0, 0, 10), {"error": "crashed"}),
        ((0, 1, 10), {"g": 2.0}),
        ((30, 0.4, 10.09), {"g": -3.0}),
    ]
    point = {"x": {"a": 0, "b": 0, "t": 10}, "beta": 2.5}
    assert nearest(facts_of(alr.Problem(inputs), made), point["x"]).run.id == 3
    sized = alr.Problem(inputs, target={"beta": 3}, optimise={"vary": {"t": [1, 30]}})
    facts = facts_of(sized, made, details={"design_points": [point]})
    facts.state.result["result"]["optimum"] = {"cost": 10, "values": {"t": 10}}
    [(header, rows)] = design_points(facts, facts.result["g"]).tables
    assert header == ["", "Point 1", "Nearest: run 4"]
    assert rows == [
        ["Hasofer-Lind distance β_HL", "2.500", ""],
        ["Distance to the point, in std", "", "0.500"],
        *(["a", "0", "30"], ["b", "0", "0.4"], ["t", "10", "10.09"]),
        *(["Output g", "", "-3"], ["Structure", "", "fails"]),
    ]
    assert nearest(facts_of(alr.Problem(inputs), made[:2]), point["x"]) is None


def test_a_search_that_found_no_limit_state_has_no_design_point(tmp_path):
    alr.run(standard("1 + 0 * x1"), "form", directory=tmp_path)
    page = report(read(tmp_path), "", "")
    assert "not converged" in page and "Design points" not in page


def test_the_checks_count_each_kind_and_claim_nothing_unless_converged():
    made = [((0, 0), given) for given in ({"g": 1.0}, {"g": -1.0}, {"error": "x"}, {"g": 1.0})]
    kinds, history = ["probe", "probe", "probe", "verify g"], [{"distance": 0.5}]
    found = checks(facts_of(PLAIN, made, kinds=kinds, history=history))
    probes, verifying = found.runs[1]
    assert probes[2:] == ["3", "1", "1", "1"] and "second estimate" in verifying[1]
    assert "beta_interval" in found.rule[0] and "0.01" in found.rule[0]
    assert "50% of what the rule allows" in found.outcomes[0] and "no probe" not in str(found.notes)
    found = checks(facts_of(PLAIN, made, kinds=kinds, history=history, status="not_converged"))
    assert "No check can be taken as passed" in found.outcomes[0]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (alr.ActiveLearning(preset="ak_mcs"), "has no guards"),
        (alr.ActiveLearning(stop="pf_bounds(0.2)"), "Stopping rule: pf_bounds(0.2)."),
        (alr.FORM(), "No sampling checks"),
        (alr.MonteCarlo(target_cov=0.07), "at most 0.07"),
        (alr.SSER(), "below 0.03"),
    ],
)
def test_each_method_has_its_own_criterion(method, words):
    assert words in " ".join(checks(facts_of(PLAIN, [], method)).rule)


def test_only_what_applies_is_said_to_be_left_out():
    assert len(omissions(facts_of(PLAIN, [], alr.MonteCarlo()))) == 2
    inputs = {
        "fitted": alr.Normal(data=[9, 9.5, 9.8, 10, 10.1, 10.4, 11]),
        "box": {"distribution": "normal", "mean": [0, 1], "std": 1},
        "E": {"distribution": "normal", "mean": 0, "std": 1}
        | {"field": {"grid": [0, 1, 9], "correlation": "gaussian", "length": 1, "terms": 1}},
    }
    problem = alr.Problem(inputs)
    made = [([0.0] * len(problem.space.inputs), {"error": "crashed"})]
    said = " ".join(omissions(facts_of(problem, made)))
    for words in ("fitted (7 values)", "each bound", "field E", "1 skipped run", "no run came"):
        assert words in said


def test_a_cell_keeps_text_as_text_and_a_number_on_one_line():
    inputs = {"a": alr.Normal(mean=0, std=1e-5, description="<i>a-b <b>")}
    page = report(facts_of(alr.Problem(inputs), [], pf=0.0).state, "", "")
    assert '<td><span class="word">1e-05</span></td>' in page
    assert '<td><span class="word">&lt;i&gt;a-b</span> &lt;b&gt;</td>' in page


def test_a_system_decides_whether_a_run_fails():
    problem = alr.Problem(normals(), failure={"a": "g <= 0", "b": "x1 > 1"}, system="parallel")
    made = [((0, 0), {"g": -1.0}), ((2, 0), {"g": -1.0}), ((0, 0), {"error": "x"})]
    made.append(((0, 0), {"error": "x", "collapsed": True}))
    found = runs(facts_of(problem, made, alr.FORM()))
    assert column(found, "Structure") == ["safe", "fails", "not known", "counts as failed"]
    assert column(found, "Status") == ["done", "done", "no result, skipped", "collapsed"]
    assert column(found, "Why") == ["FORM"] * 4


@pytest.mark.parametrize(
    ("failure", "verdict", "without_arrays"),
    [("max(abs(s)) >= 4", "fails", "fails"), ("min(abs(s)) <= 1", "fails", "not known")],
)
def test_arrays_are_read_only_if_their_ends_do_not_tell(tmp_path, failure, verdict, without_arrays):
    made = [((0, 0), {"s": Vector.of(np.array([-5.0, 0.5, 3]))})]
    facts_of(alr.Problem(normals(), failure=failure), made, folder=tmp_path)
    found = runs(Facts(read(tmp_path)))
    assert column(found, "s") == ["3 values, -5 to 3"] and column(found, "Structure") == [verdict]
    (tmp_path / "arrays.f64").unlink()
    assert column(runs(Facts(read(tmp_path))), "Structure") == [without_arrays]


def test_many_runs_of_many_inputs_are_cut_to_what_can_be_printed():
    made = [([-1.2345e-6] * 100, {"g": 1.0})] * 599 + [([0] * 100, {"g": -1.0})]
    found = runs(facts_of(alr.Problem(normals(100)), made, warnings=[]))
    assert all(header[0] == "Run" and len(header) < 10 for header, _ in found.parts)
    assert len(column(found, "x100")) < 100 and column(found, "Structure")[-1] == "fails"
    assert "shows only" in str(found.notes) and "alrflow export" in str(found.notes)


@pytest.fixture(scope="module")
def troubled():
    u = np.random.default_rng(0).standard_normal((20, 2))
    g = np.append([np.nan, np.nan, 9000], np.linspace(-1, 5, 17))
    given = [{"error": "x"}, {"error": "x", "collapsed": True}, *({"g": each} for each in g[2:])]
    details = {"samples": {"u": u, "g": g}}
    details["leave_one_out"] = {"g": {"observed": g[2:], "predicted": g[2:].clip(max=5)}}
    return facts_of(PLAIN, zip(u, given, strict=True), details=details)


def test_each_kind_of_run_has_its_own_shape_and_an_outlier_does_not_set_the_scale(troubled):
    plane, left_out, each_run = (f.axes[0] for f in figures_of(troubled, troubled.result["g"]))
    for axes in (plane, each_run):
        lines = {line.get_label(): line for line in axes.lines if line.get_label()[0] != "_"}
        assert set(lines) == {"safe", "structure fails", "outlier", "collapsed", "skipped"}
        assert len({line.get_marker() for line in lines.values()}) == 5
        for id, label in enumerate(("skipped", "collapsed", "outlier"), start=1):
            place = troubled.state.runs[id].inputs["x1"] if axes is plane else id
            assert list(lines[label].get_xdata()) == [place]
    assert "outlier" in left_out.get_legend_handles_labels()[1]
    assert left_out.get_xlim()[1] < 7 and each_run.get_ylim()[1] < 7
    assert "9e+03" in left_out.get_xlabel() and "9e+03" in each_run.get_ylabel()


def test_samples_that_are_not_the_runs_are_not_marked_as_them(troubled):
    samples = troubled.result["g"].details["samples"]
    found = marks.of_samples(troubled.result, samples["u"][::-1], samples["g"][::-1])
    assert set(found) == {"safe", "structure fails", "no result"}


def test_outliers_beyond_those_that_the_warning_lists():
    u = np.random.default_rng(0).standard_normal((100, 2))
    g = np.append([-500.0] * 7, np.linspace(-1, 5, 93))
    facts = facts_of(PLAIN, [(x, {"g": each}) for x, each in zip(u, g, strict=True)])
    assert "2 more" in facts.result.warnings[0] and facts.outliers == set(range(1, 8))
