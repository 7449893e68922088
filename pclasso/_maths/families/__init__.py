"""The response families, a file each. `base` says what a family must provide."""
