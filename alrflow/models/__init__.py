"""Simulators: formulas, Python functions and external commands."""
