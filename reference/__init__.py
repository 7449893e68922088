"""Slow, plain solvers of the pcLasso objectives. They share no code with `pclasso`.

A solver that stops short of its tolerance raises an ArithmeticError.

Start with `paper`, which holds the paper's own case and needs no other file. The other files add
the options of `pclasso.fit`:

problem         builds a `Problem` from the arguments of `pclasso.fit`
objective       holds `Problem`: the general objective and its KKT conditions
losses          holds the loss of each family
spectrum        finds the principal components of a group
quadratic       builds the quadratic penalty, and finds theta from the ratio
norm            builds the group norm of the paper's Section 5.2
algorithm1      solves a `Problem` without group norms by coordinate descent
proximal        solves any `Problem` by proximal gradient descent
convex          solves any `Problem` with CVXPY
spectral_ridge  solves the ridge regression that is the dense member of an ensemble
"""
