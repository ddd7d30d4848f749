"""FORM and SORM, and the search for design points that samplers start from too."""
