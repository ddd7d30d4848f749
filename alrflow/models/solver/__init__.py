"""Models that are external solvers.

command      the public `Command`, and its recipe
run_files    the user's files that each run gets
scripts      which words of the command name such files
solver       one run: its folder, its process, and the verdict on it
banner       which program and version made it
readers      the public `Output`, and reading one from a run's folder
patterns     reading one number by a regular expression
every_match  reading an array by one
keys         reading from JSON
decks/       writing the inputs
"""
