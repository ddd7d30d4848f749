"""Benchmark models in OpenSeesPy, in N, m and s. Each module has a `problem()`.

pushover      a steel column that collapses, so that failed runs give no output
time_history  a yielding building in an earthquake, whose response is rough in its inputs
references    their probabilities by plain sampling, kept in references.json
"""
