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
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=0,
        help="Runs at once on this machine; 0 runs in this process. "
        "By default 0 for a formula, else one a core.",
    ),
]
Profile = Annotated[
    Path | None, typer.Option(metavar="PROFILE", help="Get workers from a batch queue.")
]
Address = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask scheduler.")
]
Seed = Annotated[int | None, typer.Option(metavar="S", min=0, help="In place of the study's seed.")]
SameModel = Annotated[
    bool,
    typer.Option("--same-model", help="Keep the runs although the model's files have changed."),
]
RetryFailed = Annotated[
    bool,
    typer.Option(
        "--retry-failed", help="Make the runs again that gave no result, or whose arrays are lost."
    ),
]
Of = Annotated[
    str | None,
    typer.Option(
        metavar="WHAT",
        help="An output, a limit state or a formula. Needed with several limit states.",
    ),
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw it too, in a .png, .svg or .pdf file.")
]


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

    Exit status: 0 for an answer, 3 for one that did not converge or is unreliable, or for an
    optimisation without a design that will do; 2 for bad input, 1 for anything else.
    """


@app.command()
def init(study: Study = Path("study.toml")) -> None:
    """Write a commented study to start from."""
    from alrflow.cli import studies

    studies.init(study)


@app.command()
def check(
    study: Annotated[
        Path | None, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)
    ] = None,
    cluster: Annotated[
        Path | None, typer.Option(metavar="PROFILE", help="Make the run in one job of this queue.")
    ] = None,
) -> None:
    """Validate a study, show its inputs, and make one run at the median.

    With --cluster it shows the job script, and each stage of one job. The study may then be left
    out.
    """
    from alrflow.cli import checking

    raise typer.Exit(checking.check(study, cluster))


@app.command()
def run(
    study: Study,
    workers: Workers = None,
    cluster: Profile = None,
    scheduler: Address = None,
    seed: Seed = None,
    directory: Directory = None,
    same_model: SameModel = False,
    retry_failed: RetryFailed = False,
    max_runs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="In place of the study's budget.")
    ] = None,
    max_time: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="End with the best answer so far after this wall time, such as 2h or 01:30:00.",
        ),
    ] = None,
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
        max_runs=max_runs,
        max_time=max_time,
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


@app.command("what-if")
def what_if(
    study: Study,
    fragility: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INPUT",
            help="Give Pf over this input too: h, or h=0,2.5,4 for those values. May be repeated.",
        ),
    ] = None,
    directory: Directory = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Derivatives of β, design values and partial factors, from the runs already made."""
    from alrflow.cli import what_if as command

    raise typer.Exit(command.what_if(study, directory, fragility or (), plot, json))


@app.command()
def sensitivity(
    study: Study,
    of: Of = None,
    surrogate: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="pce, kriging, pck, lra or svr. By default the one that does best.",
        ),
    ] = None,
    order: Annotated[int, typer.Option(metavar="N", help="The most inputs in an interaction.")] = 2,
    samples: Annotated[
        int, typer.Option(metavar="N", help="Points on the surrogate for each sampled index.")
    ] = 16384,
    directory: Directory = None,
    same_model: SameModel = False,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Sobol' indices and a distribution, from the runs already made."""
    from alrflow.cli import sensitivities

    status = sensitivities.sensitivity(
        study,
        directory,
        plot,
        json,
        of=of,
        surrogate=surrogate,
        order=order,
        samples=samples,
        same_model=same_model,
    )
    raise typer.Exit(status)


@app.command()
def screen(
    study: Study,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="morris, cotter, or sample for an even sample.")
    ] = "morris",
    of: Of = None,
    size: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Morris's trajectories, by default 10; or the runs of a sample, by default 10 an "
            "input and at least 50.",
        ),
    ] = None,
    workers: Workers = None,
    cluster: Profile = None,
    scheduler: Address = None,
    seed: Seed = None,
    directory: Directory = None,
    same_model: SameModel = False,
    retry_failed: RetryFailed = False,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Rank the inputs by runs of the simulator, or resume that.

    The runs are kept in DIR/screening, where `alrflow sensitivity` finds them too. The result of
    `alrflow run` stays as it is.
    """
    from alrflow.cli import sensitivities, studies

    flags = studies.RunFlags(
        directory=directory,
        workers=workers,
        profile=cluster,
        scheduler=scheduler,
        seed=seed,
        same_model=same_model,
        retry_failed=retry_failed,
    )
    raise typer.Exit(
        sensitivities.screen(study, flags, plot, json, method=method, of=of, size=size)
    )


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
