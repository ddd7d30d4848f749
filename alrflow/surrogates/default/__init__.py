"""What the default method fits: competing Gaussian processes, and a classifier for signs."""
