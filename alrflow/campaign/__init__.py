"""The campaign folder: its journal, its lock, and tables in and out.

journal      the file of records
array_file   the file of outputs that are arrays
state        what the records come to
store        a campaign opened for writing
study_file   the study that an analysis came from, and whether it has changed
lock         one writer at a time
exchange     results read in from tables
matching     which run a row of such a table is about
array_cells  outputs in its cells, which may be arrays
long_form    tables with a row for each node or instant
side_files   an array in a file beside a table
export       points and runs written as CSV
overwriting  whether that would lose what a file holds
"""
