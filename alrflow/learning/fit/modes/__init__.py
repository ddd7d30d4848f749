"""g as the least of several smooth modes, or as the greatest.

rivalry.py    the default surrogate: one smooth process, unless modes explain the runs better
finding.py    the best grouping of the runs into modes, and what is remembered of it
envelope.py   the belief that follows from a grouping
"""
