"""Models given as formulas, and the expressions that conditions and templates use too."""
