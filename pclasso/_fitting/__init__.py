"""The functions that users call, which join inputs, solver and results."""
