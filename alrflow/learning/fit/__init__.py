"""Block 1, the surrogate: from the runs to a belief about each limit state.

fitting.py       the block: every limit state's fit, and a classifier of where runs fail
modes/           the default surrogate: the least of several modes, or else
default.py         one smooth response: Gaussian processes that compete
twins.py           runs at almost the same inputs, which tell noise from roughness
given.py         a regressor in its place, ours or the user's
trended.py       or PCE, LRA or SVR as the trend of a Kriging model
signs.py         a classifier in the place of either, where only the signs tell anything
calibration.py   how far to trust a standard deviation
features.py      the coordinates that a fit works in
belief.py        what one fit says about its limit state
field.py         what the fits together say about one target
beliefs.py       all the fits of one step
"""
