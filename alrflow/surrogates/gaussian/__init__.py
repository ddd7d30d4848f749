"""The parts of a Gaussian process: kernels, linear algebra, prediction and the search."""
