"""Arrays in, certified solutions out. The solver knows no names and no frames.

`path` goes down the lambdas. The loop itself is compiled, in `kernels/`, and `solver` runs it.
`newton` takes a second-order step when coordinate descent is slow. `certificate` and `unpenalised`
check every solution afterwards.
"""
