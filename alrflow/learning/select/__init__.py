"""Block 3, the learning function: which runs to make next.

design.py      the initial design: its options, and its points
own_points.py  the user's own points in its place
opening.py     what to run while there is too little to fit a surrogate to
selection.py   the block: the samples of block 2 as a pool of candidates
functions.py   the learning functions, which score and choose from a pool
spreading.py   a batch by weighted K-means
reduction.py   the default's batch: the same, with each point chosen by the doubt that it removes
partial_runs.py  what a sign, or a run among several modes, tells; and where it tells more
batch.py       one batch for all targets, the guards' runs first
"""
