"""The supervised processes in which solvers and Python models run, and their folders.

site        a worker's side: where its runs take place, and the processes that it has started
supervisor  the process between a worker and a simulator
orders      what those two say to each other
kept        the files of runs in the campaign's folder
linked      versions of the files that runs read in place
"""
