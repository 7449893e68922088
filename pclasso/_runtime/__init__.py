"""Compiling, threads, memory, progress and warnings. Nothing here knows the method."""
