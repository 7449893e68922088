"""`fit` and its steps, which join the inputs, the solver and the results."""
