"""`ensemble`: spectral ridge, the members that it is averaged with, and their weights."""
