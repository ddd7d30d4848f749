"""What to tell the user about a problem: likely slips in it, and what to do about skipped runs."""

from dataclasses import dataclass

from alrflow.base.expression import Expression
from alrflow.inputs.conditional import Derived
from alrflow.inputs.families import Uniform
from alrflow.models.model import recipe_of
from alrflow.problem.problem import Problem

_LIKELY_A_PERCENTAGE = 2  # few real inputs have a cov this large


@dataclass(frozen=True)
class Advice:
    """What to do about runs that were skipped."""

    gathered: str  # if they lie in one region
    scattered: str  # if they seem to be chance


def advice_on_skips(problem: Problem) -> Advice:
    if problem.model is None:
        return Advice(
            'If the structure failed in them, tell them again with the status "collapsed".',
            "If they can be made after all, tell their results.",
        )
    if not recipe_of(problem.model).users_code:  # it has no log, and no chance
        advice = 'If that means that the structure fails, set on_error = "failure".'
        return Advice(advice, advice)
    return Advice(
        "If that means that the structure fails, quote their log under `failure_on`, or set "
        'on_error = "failure". If it is chance, set `retries`.',
        "If the cause is the machine's, `retries` will make up for it.",
    )


def likely_slips(problem: Problem, *, harmless_too: bool = False) -> list[str]:
    """What looks like a slip in the problem as it is given."""
    notes = [
        f"The cov of {name} is a ratio, not a percentage. 0.15 means 15%."
        for name, each in problem.space.definitions.stated.items()
        if isinstance(cov := getattr(each, "cov", None), float) and cov >= _LIKELY_A_PERCENTAGE
    ]
    notes += [
        f"{name} jumps with {', '.join(read)}, and a rare jump can be missed altogether. If "
        "it stands for a load that is mostly absent, give that load `occurs` instead."
        for name, rule in problem.space.definitions.rules.items()
        if isinstance(rule, Derived) and (read := _switches(problem, rule.expression))
    ]
    notes += [
        f"The measurement {name} is of an output, and the model draws random numbers. What it drew "
        "for the measurement is taken as unrelated to what it draws for failure. If those numbers "
        "are properties of the structure, Pf is wrong: make them inputs."
        for name, each in problem.limit_states.measured.items()
        if problem.seeded and each.column is not None
    ]
    if problem.span:
        designs = problem.span.designs
        notes += [
            f"The cost does not depend on {name}, so any value of it that helps is free."
            for name in designs.names
            if name not in designs.objective.names and harmless_too
        ]
    if problem.model is None:
        return notes
    recipe, unused = recipe_of(problem.model), ", ".join(problem.unused_inputs)
    if unused and recipe.external:
        notes.append(
            f"No template or argument uses {unused}. That scatter never reaches the solver."
        )
    elif unused and harmless_too:
        notes.append(f"nothing uses {unused}.")
    if harmless_too:
        notes += [
            f"{name} is not copied to the runs. If the solver reads it, list it under `copy`."
            for name in recipe.files_left_behind()
        ]
    return notes


def _switches(problem: Problem, expression: Expression) -> list[str]:
    """The uniform inputs that it compares with a number, which is how dice are thrown."""
    program, stated = expression.program, problem.space.definitions.stated
    compared = [
        operand
        for place, step in enumerate(program)
        if step in [(sign, 2) for sign in ("<", "<=", ">", ">=")]
        for operand in program[place - 2 : place]
    ]
    uniform = (name for name in expression.names if isinstance(stated.get(name), Uniform))
    return [name for name in uniform if name in compared and name in problem.space.names]
