"""Block 4, the stopping criterion: has a target converged?

stopping.py   the block: the rule must hold for a streak of steps, and then no guard may object
rules.py      the stopping rules
guards/       the reasons not to stop yet, one a file
hidden_modes.py  the modes that probes look for
verifying.py  the last guard, if `verify` is on: further runs must bear the estimate out
drawing.py      their points and weights
second.py       the estimate from them
interval.py     the interval that it is held against
trend.py      how fast the interval closes, and so how many runs convergence will take
"""
