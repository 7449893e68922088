"""The state of the compiled loop. Python creates it, and from then on only the loop writes to it.

The table at the top of `loop` explains the phases and the statuses.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import record_dtype
from ..._runtime.types import Record, Records

RUNNING, FINISHED, PAUSED, NEEDS_NEWTON_STEP, NEEDS_MEMORY, SEGMENT_READY = range(6)
START_STEP, FINISH_STEP, START_SEGMENT, BISECT, FINISH_MIDPOINT = range(5)
START_LAMBDA, MINIMISE, AFTER_NEWTON_STEP, STOP = range(5, 9)

# The rows of `points` that a new state gives to each role. The loop then exchanges the roles.
N_FULL_POINTS = 5
FIRST_BEFORE, FIRST_UPPER, FIRST_LOWER, FIRST_CURRENT, FIRST_TRIAL = range(N_FULL_POINTS)

# Where the loop is on the path:
#   phase, next_phase        the next action, and the one that follows MINIMISE
#   step, end_step           the coarse step in hand, and the step to stop before
#   before, upper, lower     rows of `points`: the solutions of the last three coarse steps
#   current, trial           rows of `points`: the lambda in hand, and a candidate to replace it
#   depth                    the number of solved lambdas on the bisection's stack
#   budget_share             the share of their usual time that sweeps get before a Newton step
#   use_block_steps          whether groups may still take block proximal gradient steps
# What the last call of the loop did:
#   n_stored                 the number of solutions in the output
#   needed_*                 what the working set must hold, after NEEDS_MEMORY
#   time_in_call             its estimated nanoseconds of work
# The progress of the lambda in hand:
#   has_guess                whether `trial` holds a start that was extrapolated
#   sweep_time               estimated nanoseconds of sweeps since the last Newton step
#   is_newton_due            whether the sweeps have had their time, or have gone uphill
#   n_idle                   the last rounds that lowered neither the violation nor the objective
#   tol_share                the sweeps' target, as a share of `tol`
_STATE = record_dtype(
    f8="lam tol tol_share sweep_time lowest_violation lowest_objective budget_share time_in_call",
    i8="phase next_phase step end_step before upper lower current trial depth n_stored "
    "needed_members needed_values n_iter n_newton_steps n_idle has_guess is_newton_due "
    "use_momentum use_block_steps",
)


class StepChoices(NamedTuple):
    """What one run of the loop has learnt about the steps that suit a problem, for the next run."""

    budget_share: float = 1.0
    use_block_steps: bool = True

    @classmethod
    def of(cls, state: Record) -> "StepChoices":
        return cls(float(state.budget_share), bool(state.use_block_steps))


def new_state(phase: int, choices: StepChoices, **fields: float) -> Records:
    """Return a state from which the loop begins in this phase. Other fields default to 0."""
    states = np.zeros(1, dtype=_STATE)
    state = states[0]
    state.before, state.upper, state.lower = FIRST_BEFORE, FIRST_UPPER, FIRST_LOWER
    state.current, state.trial = FIRST_CURRENT, FIRST_TRIAL
    state.phase, (state.budget_share, state.use_block_steps) = phase, choices
    for name, value in fields.items():
        state[name] = value
    return states
