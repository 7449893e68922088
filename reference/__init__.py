"""Slow, plain solvers of the pcLasso objectives. They share no code with `pclasso`.

Read `problem` for the objectives, then `algorithm1` beside the paper's Algorithm 1. For the group
norm of the paper's Section 5.2, read `norm` and then `proximal`. `spectral_ridge` has the dense
member of an ensemble.
"""
