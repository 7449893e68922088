"""Slow, plain solvers of the pcLasso objective. They share no code with `pclasso`.

Read `problem` for the objective, then `algorithm1` beside the paper's Algorithm 1.
"""
