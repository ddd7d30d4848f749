"""Running a method: the scheduler loop, Dask futures and clusters."""
