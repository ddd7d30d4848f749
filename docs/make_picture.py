"""Draw the README's picture: python docs/make_picture.py"""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

import alrflow as alr
from alrflow.result import figures, plots

HERE = Path(__file__).parent
study = alr.load_study(HERE.parent / "examples/four_branch/study.toml")
result = alr.run(study.problem, seed=study.seed)
with matplotlib.rc_context(figures.STYLE):
    figure = Figure(figsize=(9, 3.1), layout="constrained")
    for axes, draw in zip(
        figure.subplots(1, 2), (plots.limit_state, plots.convergence), strict=True
    ):
        draw(axes, result, result.estimates[0])
    figure.savefig(HERE / "images/four-branch.png", dpi=110)
