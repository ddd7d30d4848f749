"""Simulators: formulas, Python functions and external commands.

model        the options of every model
program      those of models that start a process
recipe       what the options come to, for the other packages
description  a model as the report shows it
outcome      what one attempt at a run gave
causes       why it gave no result
logs         searching a log of any size
ranges       the plausible values of outputs
copies       the user's files that travel with a model

formula/, python/ and solver/ hold one kind of model each, and processes/ what the last two share.
"""
