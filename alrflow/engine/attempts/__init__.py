"""What becomes of an attempt at a run. A worker makes it, and the driver judges it here.

intake    stores an attempt, or has the run made again; it asks the others
as_run    an attempt's outcome as a `Run`, held to the ranges of its outputs
banners   which solver made it, for the journal
lengths   whether the conditions can be worked out with a run's arrays
repeats   whether a run without a result is to be believed, or tried again
throttle  fewer runs at once while passing trouble lasts
outage    whether to stop, because no run would work
sharing   whether runs have met in a file
"""
