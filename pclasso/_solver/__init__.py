"""The solver. It knows arrays, never names or frames.

`path` walks the lambdas, `steps` moves one solution towards its optimum with `sweeps` (float32
coordinate descent) or `newton` (an exact float64 step), `lockstep` moves many at once, and
`certificate` has the last word. The sweeps' inner loops are in `visits`, written with `lanes`.
"""
