"""The parts of SSER."""
