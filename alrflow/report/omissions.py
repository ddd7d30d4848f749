"""What the interval leaves out. Only what bears on this study is listed, so that it is read."""

from alrflow.base.names import count
from alrflow.report.facts import Facts
from alrflow.result.marks import bearing_on

_LISTED = 10  # ids


def omissions(facts: Facts) -> list[str]:
    return [
        "The error of the model itself: its idealisation, its mesh, and any way to fail that the "
        "failure conditions do not state.",
        *_of_the_inputs(facts),
        *_of_the_method(facts),
        *_of_the_runs(facts),
    ]


def _of_the_inputs(facts: Facts) -> list[str]:
    inputs = facts.result.inputs
    said = [
        "Any error in the distributions of the inputs and in their dependence. At a small Pf, the "
        "choice of a tail can matter more than all else."
    ]
    if fits := [f"{n} ({f['fit']['size']:,} values)" for n, f in inputs.items() if "fit" in f]:
        said.append(
            f"The uncertainty of a fit to data, which is taken as exact: {', '.join(fits)}."
        )
    for name, each in inputs.items():
        if "field" in each and (lost := 1 - each["field"]["kept"]) > 1e-9:
            said.append(
                f"The finest detail of the field {name}, which its "
                f"{count(each['field']['terms'], 'term')} cannot hold: {100 * lost:.2g}% of its "
                "variance."
            )
    if any("ranges" in each for each in inputs.values()):
        said.append(
            "The search for each bound within the intervals of the parameters. If it has missed "
            "the extreme, the true bounds lie farther apart."
        )
    if "measurements" in facts.problem:
        said.append("Any error of a measurement beyond the scatter that is stated for it.")
    return said


def _of_the_method(facts: Facts) -> list[str]:
    method, said = facts.result.method, []
    if method in ("form", "sorm"):
        shape = "plane" if method == "form" else "paraboloid"
        said.append(f"The error of taking the limit state for a {shape} at each design point.")
    if method != "monte_carlo":  # whose interval allows for what its samples have missed
        said.append("A failure region that no run came near.")
    if facts.result.optimum:
        said.append("A cheaper design, in a part of the bounds that the surrogate misjudges.")
    if method == "active_learning" and facts.method.get("noise"):
        said.append("The scatter of the outputs, which this study calls noise.")
    return said


def _of_the_runs(facts: Facts) -> list[str]:
    result, said = facts.result, []
    lost = max(result.failed_runs - sum(run.collapsed for run in bearing_on(result)), 0)
    if lost and result.on_error == "failure":
        said.append(
            f"Whether the structure did fail in the {count(lost, 'run')} without a result. Each "
            "counts as failure, even if the fault was the solver's."
        )
    elif lost:
        said.append(
            f"What the structure does in the {count(lost, 'skipped run')}. If it fails there, Pf "
            "may be too low."
        )
    if ids := sorted(facts.outliers):
        listed = ", ".join(map(str, ids[:_LISTED])) + ", ..." * (len(ids) > _LISTED)
        said.append(f"Whether the outliers are true. They were used as they are: run {listed}.")
    return said
