"""Measurements for the manual. As a package, its names cannot clash with the examples."""
