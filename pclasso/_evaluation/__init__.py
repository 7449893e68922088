"""Nested cross-validation of several methods on shared folds."""
