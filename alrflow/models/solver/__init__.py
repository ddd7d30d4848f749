"""Models that are external solvers.

command    the public `Command`, and its recipe
run_files  the user's files that each run gets
scripts    which words of the command name such files
solver     one run: its folder, its process, and the verdict on it
readers    the public `Output`, and reading one from a run's folder
patterns   reading by a regular expression
decks/     writing the inputs
"""
