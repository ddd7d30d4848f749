"""Block 4, the stopping criterion: has a target converged?

stopping.py   the block: the rule must hold for a streak of steps, and then no guard may object
rules.py      the stopping rules
guards/       the reasons not to stop yet, one a file
"""
