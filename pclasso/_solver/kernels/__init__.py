"""The compiled loop over the lambdas. It allocates nothing, and never calls Python.

From the outside in: `loop` walks the lambdas, `minimise` solves one of them, and `working_set`
screens the coefficients. `quadratic_descent` and `norm_descent` are coordinate descent on the
`loss_model`. `evaluate` and `losses` give the exact gradient. `arrays` defines what they all read,
and `state` where the loop stands between two calls.
"""
