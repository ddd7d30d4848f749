"""The commands that read a campaign folder, and change nothing in it."""

import json
import sys
import time
from collections import Counter
from dataclasses import asdict
from pathlib import Path

from alrflow.base.names import count
from alrflow.base.text import printable
from alrflow.campaign import export as tables, jobs, journal, lock, state, study_file
from alrflow.campaign.overwriting import check_replaceable
from alrflow.campaign.state import State
from alrflow.cli import progress, terminal
from alrflow.engine import progress as published
from alrflow.errors import InputError
from alrflow.result.decision import fixed_constants
from alrflow.result.text import budget_warning, summary


def _standing(folder: Path, campaign: State) -> tuple[str, str]:
    """A word for programs, and a sentence for people."""
    pending = count(campaign.count("pending"), "run")
    if owner := lock.owner(folder):
        if standing := jobs.read(folder):
            return "running", f"Running, as {owner}; {pending} pending.\nJobs: {standing}."
        return "running", f"Running, as {owner}; {pending} under way."
    if campaign.result:
        return "ended", "Ended."
    if campaign.stopped:
        return "stopped", f"Stopped. {campaign.stopped['reason']}"
    if campaign.model:
        return "stopped", "Not running, and not ended. `alrflow run` resumes it."
    if campaign.count("pending"):
        return "waiting", f"Waiting for `alrflow tell` with the results of {pending}."
    return "waiting", "Waiting for `alrflow ask`, which updates the estimate."


def status(path: Path, follow: bool, as_json: bool) -> None:
    folder = state.campaign_folder(path)
    if follow:
        _follow(folder)
    campaign = state.read(folder)
    result, (word, sentence) = campaign.latest(), _standing(folder, campaign)
    if as_json:
        more: dict[str, object] = {"state": word, "pending_runs": campaign.count("pending")}
        if word == "running" and (standing := jobs.read(folder)):
            more["jobs"] = asdict(standing)
        print(json.dumps(result.to_dict() | more, allow_nan=False))
    else:
        print(f"{printable(sentence)}\n\n{summary(result)}")
    _warn_if_outdated(campaign)


def _warn_if_outdated(campaign: State) -> str | None:
    if changed := study_file.warning(campaign):
        terminal.note(f"Warning: {changed}")
    return changed


def ended_runs(campaign: State) -> tuple[int, int]:
    """Those done and those failed, without any that were made under other constants."""
    problem = campaign.analysis["problem"]
    varied = problem.get("optimise", {}).get("vary", ())
    constants = fixed_constants(problem["inputs"], varied).items()
    found = Counter(run.status for run in campaign.runs.values() if constants <= run.inputs.items())
    return found["done"], found["failed"]


def _follow(folder: Path) -> None:
    source, campaign = journal.Journal(folder / journal.NAME), State()
    warned: set[str] = set()
    with terminal.progress() as display:
        while lock.owner(folder):
            if state.read_into(campaign, source).analysis:
                for name in sorted(campaign.outlooks.keys() - warned):
                    terminal.note(f"Warning: {name}: {budget_warning(campaign.outlooks[name])}")
                    warned.add(name)
                if news := published.read(folder):
                    progress.show(display, news, "under way")
                else:
                    display(_from_the_journal(folder, campaign))
            time.sleep(0.5)


def _from_the_journal(folder: Path, campaign: State) -> list[str]:
    """For a driver that is still starting, or publishes nothing."""
    steps = {e.name: e.history[-1] for e in campaign.latest().estimates if e.history}
    standing = jobs.read(folder)
    waiting = f"{campaign.count('pending'):,} {'pending' if standing else 'under way'}"
    return terminal.progress_lines(*ended_runs(campaign), waiting, steps, standing)


def report(path: Path, output: Path | None) -> None:
    from alrflow.report import page, seal

    folder = state.campaign_folder(path)
    terminal.check_output(output)
    campaign, output, whole = state.read(folder), output or folder / "report.html", folder.resolve()
    title = whole.parent.name if whole.stem == "study" else whole.name.removesuffix(".campaign")
    try:
        seal.check_replaceable(output)
        standing, outdated = _standing(folder, campaign)[1], _warn_if_outdated(campaign) or ""
        text = page.report(campaign, title, standing.replace("`", ""), outdated.replace("`", ""))
        output.write_bytes(seal.sealed(text))
    except OSError as error:
        raise InputError(
            f"{output} cannot be written ({error.strerror}). Name another with -o."
        ) from None
    print(printable(str(output)))


def export(path: Path, output: Path | None, decimal_comma: bool) -> None:
    terminal.check_output(output)
    folder = state.campaign_folder(path)
    campaign = state.read(folder)
    inputs, runs = campaign.header["inputs"], list(campaign.runs.values())
    if output:
        check_replaceable(output, folder, export=True)
        tables.write_runs(output, inputs, runs, decimal_comma)
    else:
        sys.stdout.writelines(tables.run_lines(inputs, runs, decimal_comma))


def emit(table: str, output: Path | None) -> None:
    if output:
        tables.write_table(output, table)
    else:
        sys.stdout.write(table)
