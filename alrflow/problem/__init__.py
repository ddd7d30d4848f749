"""What is analysed: random inputs, a model, and what counts as failure.

problem       the public `Problem`, which checks that its parts fit together
conditions    a failure condition, and a system of them
limit_states  from inputs and outputs to the values of g
measurements  what has been measured on the structure
target        the reliability that is required
optimise      the designs to choose from, and their cost
span          one space for the runs of every design
arguments     from what a run stores to what its model gets
features      what a problem has that not every method can deal with
remarks       what to tell the user about a problem
"""

from alrflow.problem.problem import Problem

__all__ = ["Problem"]
