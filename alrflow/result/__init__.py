"""What an analysis returns, and how it shows itself: as text, as plots and in a notebook."""

from alrflow.result.data import Run
from alrflow.result.estimate import CONFIDENCE, Z95, Estimate, Status, beta_of, pf_of
from alrflow.result.result import Result, with_warnings
from alrflow.result.verdict import Optimum

__all__ = [
    "CONFIDENCE",
    "Z95",
    "Estimate",
    "Optimum",
    "Result",
    "Run",
    "Status",
    "beta_of",
    "pf_of",
    "with_warnings",
]
