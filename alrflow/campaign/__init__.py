"""The campaign folder: its journal, its lock, and tables in and out."""
