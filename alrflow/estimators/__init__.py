"""Estimators of a failure probability, each a function of a vectorised limit state."""
