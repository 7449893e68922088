"""Arrays in, certified solutions out. It knows no names and no frames.

`path` walks the lambdas. `steps` moves one solution towards its optimum, by `newton` (an exact
float64 step) or by sweeps over a `working_set`. `lockstep` moves many solutions at once, and
`certificate` has the last word.

The sweeps are `sweeps` for the quadratic penalty and `group_sweeps` for the norm. Both work in
float32 on the `loss_model`, with the inner loops of `visits`, which are written in `lanes`.
"""
