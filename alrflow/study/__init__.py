"""Study files and cluster profiles."""
