"""Measures of a fitted model: its scores on held-out rows, and each group's importance."""
