"""What is noted of a solver: its version, and no secret."""

import contextlib

import pytest

import alrflow as alr
from alrflow.models.description import without_variables
from alrflow.models.model import recipe_of
from alrflow.models.processes.site import Site
from alrflow.models.solver.banner import banner
from tests.helpers import posix

FILLER = "step\n" * 100


@pytest.mark.parametrize(
    ("log", "line"),
    [
        ("Python version 3.11\nCalculiX Version 2.20, Guido\n", "CalculiX Version 2.20, Guido"),
        (f"{FILLER}ngspice-39 done\n", "ngspice-39 done"),
        ("  OpenSees -- Open System\n     Version 3.5.0 64-Bit\n", "Version 3.5.0 64-Bit"),
        ("Abaqus JOB beam\nAbaqus 2023.HF2\n", "Abaqus 2023.HF2"),
        ("Ansys Mechanical   RELEASE= 2023 R1\n", "Ansys Mechanical RELEASE= 2023 R1"),
        ("Version: 10\n", "Version: 10"),
        ("Apache License, Version 2.0\nmesh format version 4.1\nconversion 1.5\n", None),
        ("energy release: 3.5\nrelease 0.25 kN\n", None),
        (f"{FILLER}version 1.2\n", None),
    ],
)
def test_the_line_that_names_a_version(tmp_path, log, line):
    (tmp_path / "job.log").write_text(log)
    found = banner(tmp_path, ["stdout", "job.log"], None, {})
    assert (found.line, found.log, found.program) == (line, line and "job.log", None)


@pytest.mark.parametrize(
    "command",
    [
        "/usr/bin/env -i A=SECRET B=SECRET abaqus job=beam",
        "docker run -e A=SECRET --env=B=SECRET abaqus job=beam",
        "srun --export=ALL,A=SECRET abaqus job=beam",
        "mpiexec -genv A SECRET abaqus job=beam",
    ],
)
def test_a_command_does_not_show_the_variables_that_it_sets(command):
    shown = " ".join(without_variables(command.split()))
    assert "SECRET" not in shown and shown.endswith(" abaqus job=beam")


@posix
def test_a_failed_run_does_not_echo_a_variable(tmp_path):
    command = alr.Command(
        ["sh", "-c", "echo ERROR with $KEY"],
        env={"KEY": "top-secret"},
        must_not_contain="ERROR",
        outputs={"g": {"pattern": "(.)"}},
    )
    with contextlib.closing(Site(tmp_path)) as site:
        [outcome] = recipe_of(command).simulator(True).run({"1": {}}, site)
    assert outcome.log == "ERROR with (hidden)" and outcome.log in outcome.error
