"""Numerical checks of the paper's theory, with estimates from `pclasso.fit`."""
