"""The parts of a polynomial expansion: families, bases and the choice of terms."""
