"""The saved form of each result: how it is written to a file or pickle, and read back."""
