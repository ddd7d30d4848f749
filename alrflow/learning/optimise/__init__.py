"""The cheapest design that meets its targets. Start at step.py.

One surrogate is fitted over the inputs and the design. Cut at one design, it is that of an ordinary
problem, so the four blocks and all guards work on it as they are.

step.py       one planning step
section.py    the surrogate and the runs, as one design sees them
margins.py    by how much any design meets each target, on the surrogate
search.py     the cheapest design by those margins
bundle.py     its local search, which gets past kinks
rivals.py     runs at a cheaper design that the surrogate cannot rule out
trimming.py   the last small change, which puts each interval on the safe side of its target
tuning.py     the tuned numbers

A design d (K,) holds the varied constants. problem/span.py has the space of all runs.
"""
