"""Study files and cluster profiles.

files  TOML, with errors that name the line
load   its tables as a problem, a method and a cluster
"""
