"""The commands and their flags. Each imports what it needs when called, so --help is quick."""

from pathlib import Path
from typing import Annotated

import typer

from alrflow.base.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)]
Folder = Annotated[
    Path,
    typer.Argument(metavar="DIR", help="The campaign folder, or its study.", show_default=False),
]
Directory = Annotated[
    Path | None,
    typer.Option(
        "--dir",
        metavar="DIR",
        help="The campaign folder. By default NAME.campaign beside NAME.toml.",
    ),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")
]
Comma = Annotated[
    bool, typer.Option("--decimal-comma", help="Write 1,5;2,5, as much of Europe's Excel wants.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"alrflow {__version__}")
        raise typer.Exit


@app.callback()
def alrflow(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """How likely is this structure to fail? An answer from few simulator runs.

    Exit status: 0 for an answer, 3 for an estimate that did not converge, 2 for bad input, 1 for
    anything else.
    """


@app.command()
def init(study: Study = Path("study.toml")) -> None:
    """Write a commented study to start from."""
    from alrflow.cli import studies

    studies.init(study)


@app.command()
def check(study: Study) -> None:
    """Validate a study, show its inputs, and make one run at the median."""
    from alrflow.cli import checking

    raise typer.Exit(checking.check(study))


@app.command()
def run(
    study: Study,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Runs at once on this machine; 0 runs in this process. "
            "By default 0 for a formula, else one a core.",
        ),
    ] = None,
    cluster: Annotated[
        Path | None, typer.Option(metavar="PROFILE", help="Get workers from a batch queue.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask scheduler.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", min=0, help="In place of the study's seed.")
    ] = None,
    directory: Directory = None,
    same_model: Annotated[
        bool,
        typer.Option("--same-model", help="Keep the runs although the model's files have changed."),
    ] = False,
    retry_failed: Annotated[
        bool,
        typer.Option(
            "--retry-failed",
            help="Make the runs again that gave no result, or whose arrays are lost.",
        ),
    ] = False,
    json: Json = False,
) -> None:
    """Run a study, or resume it."""
    from alrflow.cli import studies

    flags = studies.RunFlags(
        directory=directory,
        workers=workers,
        profile=cluster,
        scheduler=scheduler,
        seed=seed,
        same_model=same_model,
        retry_failed=retry_failed,
    )
    raise typer.Exit(studies.run(study, flags, json))


@app.command()
def status(
    folder: Folder,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Keep reporting until the driver ends.")
    ] = False,
    json: Json = False,
) -> None:
    """Show a campaign, live or ended, without changing it."""
    from alrflow.cli import campaigns

    campaigns.status(folder, follow, json)


@app.command()
def report(folder: Folder, output: Output = None) -> None:
    """Write one self-contained HTML page, by default DIR/report.html."""
    from alrflow.cli import campaigns

    campaigns.report(folder, output)


@app.command()
def export(folder: Folder, output: Output = None, decimal_comma: Comma = False) -> None:
    """Write every run as CSV, by default to standard output.

    With -o NAME.csv, long arrays go to .npy files in the folder NAME-arrays.
    """
    from alrflow.cli import campaigns

    campaigns.export(folder, output, decimal_comma)


@app.command()
def ask(
    study: Study,
    directory: Directory = None,
    n: Annotated[
        int | None, typer.Option("-n", metavar="N", min=1, help="Ask for this many new points.")
    ] = None,
    output: Output = None,
    decimal_comma: Comma = False,
) -> None:
    """Write the next points as CSV.

    Without -n: the points that still wait for results, if there are any; else the initial design
    or one batch. Once the analysis has ended, only the header is written.
    """
    from alrflow.cli import studies

    raise typer.Exit(studies.ask(study, directory, n, output, decimal_comma))


@app.command()
def tell(
    study: Study,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table of results.", show_default=False)
    ],
    directory: Directory = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct results that were told wrongly.")
    ] = False,
) -> None:
    """Read results by their id, or earlier runs by their inputs.

    An array is a cell such as [1.5, 2.25], a cell that names a .npy or text file, or a row for
    each node.
    """
    from alrflow.cli import studies

    studies.tell(study, file, directory, replace)
