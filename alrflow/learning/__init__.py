"""Active learning, in the four blocks of Moustapha, Marelli and Sudret (2022). Start at step.py.

fit/        block 1: the surrogate of each limit state, its calibration, and where runs fail
estimate/   block 2: Pf and its interval on the surrogate
select/     block 3: the initial design, learning functions, and the K-means batch
stop/       block 4: stopping rules and guards
findings/   the final estimate, with its warnings and details
optimise/   a step that also chooses the design
what_if/    what else the last surrogate can tell

In each block, protocol.py says what such a block must do, and tuning.py holds its tuned numbers.

Shapes are written with M for the random inputs and n for the points. A point u lies in standard
normal space, and a limit state fails where g <= 0.
"""
