"""Arrays in, certified solutions out. It knows no names and no frames.

`path` goes down the lambdas, and `minimise` solves one. Its first-order step is `sweeps`, and its
second-order step is `newton`, with the linear algebra of `hessian`. `certificate` has the last
word.
"""
