"""Fits to parts of the rows: folds, halves, the pool that runs them, and their tallies."""
