"""The loss's quadratic model in float32, and what else both kinds of sweep share.

The model works on *changes* from a point whose gradient is known in float64. Its rounding error is
therefore a share of the step, not of the solution, and repeated steps reach any tolerance.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import PADDING, allocating, inlined, lean
from .._runtime.simd import load, repeated, store
from .._runtime.types import Floats, Indices, Records
from .columns import Columns, add, moments

# What the kernels know of a coefficient, in one record so that an update reads little memory.
# The fields from `row` on are the quadratic penalty's; see `quadratic_descent`.
MEMBER = np.dtype(
    [
        *((name, "f8") for name in ("spread", "mean", "factor", "lower", "upper", "scale")),
        ("column", "i8"),
        ("row", "i8"),
        *((name, "i4") for name in ("state", "width", "own")),
        *((name, "f8") for name in ("strength", "ridge", "diagonal")),
    ],
    align=True,
)
# What one call adds to that. `previous` is the coefficient one sweep earlier, and `base` its score
# at the start. `mean` and `diagonal` are the column's under the model's weights.
_SLOT = np.dtype(
    [
        *((name, "f8") for name in ("coef", "previous", "base", "mean", "diagonal")),
        *((name, "f8") for name in ("per_diagonal", "per_allowed", "slack", "damping")),
    ]
)
_LEAST_WEIGHT = 1e-12  # of the largest; a row's change in eta is recovered by dividing by it
# float32 cannot resolve a curvature below this share of a column's second moment, as is left when
# the column separates the outcomes. The model would then have no minimum, and rounding would decide
# the step. So this share is added as a proximal term, which does not move the final solution.
_DAMPING = 1e-6
_LEAST_REST = 1e-30  # of the other responses' shares, so that its reciprocal fits in float32
_BEST_RATE = 0.6  # a sweep is never trusted to have cut the violations to less than this share
# One call cuts the violations to no less than these shares: what float32 can resolve, and what
# the quadratic model of another loss is worth solving to.
_RESOLUTION, _MODEL_ERROR = 1e-4, 0.03
_LEAST_SWEEPS = 3  # whatever the budget, since the first only measures


class Frame(NamedTuple):
    """What stays the same for a working set. Response c has the members from `edges[c]` on.

    `coupled` is None unless the loss ties responses together, as it does classes. A step that takes
    it as an argument is then compiled without the code for that.
    """

    columns: Columns
    members: Records
    edges: Indices
    coupled: bool | None
    has_shift: bool
    quadratic: bool
    link_unit: float  # the two units keep the float32 vectors near 1
    coef_unit: float


class Task(NamedTuple):
    """Minimise the model about `origin`, until no KKT violation exceeds `allowed` times its scale.

    `score` belongs to a residual that is `lag` above the one at `origin`.
    """

    origin: Floats
    score: Floats
    floor: Floats
    lag: Floats
    curvature: Floats
    shares: Floats
    lam: float
    allowed: float
    max_sweeps: int
    max_updates: float
    momentum: bool


class Step(NamedTuple):
    """What a run of sweeps did. It is `settled` if it reached what was allowed."""

    coef: Floats
    shift: Floats  # the change in the intercepts
    eta_change: Floats
    pull_change: Floats
    sweeps: int
    updates: int
    settled: bool


class Model(NamedTuple):
    """Vectors are responses x padded rows, and curvatures are relative to `top`.

    Invariant: `moved + weights * shift / link_unit` is the fall in the residual since the score was
    taken, over `top * link_unit`. `shift` is the change in the intercept, which follows every move.
    """

    weights: Floats
    moved: Floats
    moved_before: Floats
    shares: Floats
    per_rest: Floats  # turns a response's own change in `moved` into the others', with `shares`
    spare: Floats
    ones: Floats
    total: Floats  # of the weights
    shift: Floats
    shift_before: Floats
    top: float


@allocating
def padded_zeros(count: int, size: int) -> Floats:
    """Rows of float32 zeros, padded and aligned for the processor's vector instructions."""
    padded = -(-size // PADDING) * PADDING
    room = np.zeros(count * padded + PADDING, dtype=np.float32)
    start = -np.int64(room.ctypes.data) // 4 % PADDING
    return room[start : start + count * padded].reshape(count, padded)


@allocating
def make_model(frame: Frame, task: Task) -> Model:
    count = len(frame.edges) - 1
    n, top, sums = len(task.lag) // count, 1e-300, np.zeros((3, count))
    for value in task.curvature:
        top = max(top, value)
    room = padded_zeros(5 * count + 2, n)
    vectors, spare, ones = room[:-2].reshape(5, count, room.shape[1]), room[-2], room[-1]
    model = Model(
        weights=vectors[0],
        moved=vectors[1],
        moved_before=vectors[2],
        shares=vectors[3],
        per_rest=vectors[4],
        spare=spare,
        ones=ones,
        total=sums[0],
        shift=sums[1],
        shift_before=sums[2],
        top=top,
    )
    _fill(model, frame, task, n)
    _fill_shares(model, task, n, frame.coupled)
    return model


@lean
def _fill(model: Model, frame: Frame, task: Task, n: int) -> None:
    per_top, per_unit = 1 / model.top, 1 / (model.top * frame.link_unit)
    model.ones[:n] = 1
    for c in range(len(model.total)):
        weights, moved, total, shift = model.weights[c], model.moved[c], 0.0, 0.0
        curvature, lag = task.curvature[c * n :], task.lag[c * n :]
        for i in range(n):
            weights[i], moved[i] = max(curvature[i] * per_top, _LEAST_WEIGHT), lag[i] * per_unit
            total, shift = total + weights[i], shift - lag[i] * per_top
        model.total[c] = total
        if frame.has_shift and not len(task.shares):  # `enter` does this for coupled ones
            model.shift[c] = shift / total


@lean
def _fill_shares(model: Model, task: Task, n: int, coupled: bool | None) -> None:
    if coupled is None:
        return
    for c in range(len(model.total)):
        weights, curvature, per_top = model.weights[c], task.curvature[c * n :], 1 / model.top
        for i in range(n):
            rest = 0.0
            for other in range(len(task.shares)):
                rest += task.shares[other, i] if other != c else 0.0
            model.shares[c, i] = task.shares[c, i]
            model.per_rest[c, i] = curvature[i] * per_top / (weights[i] * max(rest, _LEAST_REST))


@allocating
def make_slots(frame: Frame, task: Task, model: Model) -> Records:
    slots = np.empty(len(frame.members), dtype=_SLOT)
    _fill_slots(slots, frame, task, model)
    return slots


@lean
def _fill_slots(slots: Records, frame: Frame, task: Task, model: Model) -> None:
    for c in range(len(model.total)):
        for a in range(frame.edges[c], frame.edges[c + 1]):
            slot, member = slots[a], frame.members[a]
            slot.coef = slot.previous = task.origin[a]
            slot.base, slot.per_allowed = (
                task.score[a],
                1 / max(task.allowed * member.scale, task.floor[a]),
            )
            slot.mean, slot.diagonal, slot.damping = member.mean, member.spread**2, 0.0
            if not frame.quadratic:
                first, second = moments(frame.columns, member.column, model.weights[c])
                mean = first / model.total[c] if frame.has_shift else 0.0
                slot.mean = mean * member.spread
                slot.damping = _DAMPING * model.top * second * slot.diagonal
                slot.diagonal *= model.top * max(second - first * mean, 0.0)
                slot.diagonal += slot.damping


@inlined
def carry_on(vector: Floats, previous: Floats, momentum: float) -> None:
    """Nesterov's step, for padded float32 values of any shape."""
    for start in range(0, vector.size, PADDING):
        now = load(vector, start)
        store(vector, start, now + repeated(momentum) * (now - load(previous, start)))
        store(previous, start, now)


@inlined
def extrapolate(values: Floats, previous: Floats, count: int, momentum: float) -> None:
    """The same for float64 values."""
    for i in range(count):
        values[i], previous[i] = values[i] + momentum * (values[i] - previous[i]), values[i]


@inlined
def carry_model_on(model: Model, momentum: float) -> None:
    carry_on(model.moved, model.moved_before, momentum)
    extrapolate(model.shift, model.shift_before, len(model.shift), momentum)


@lean
def enter(model: Model, frame: Frame, c: int, coupled: bool | None) -> None:
    """Before moves in one of the coupled responses: note where it is, and solve its intercept."""
    if coupled is None:
        return
    weights, moved, total = model.weights[c], model.moved[c], np.float32(0)
    shift = np.float32(model.shift[c] / frame.link_unit)
    for i in range(len(moved)):
        model.spare[i] = moved[i] + weights[i] * shift
        total += moved[i]
    if frame.has_shift:
        model.shift[c] = -frame.link_unit * total / model.total[c]


@lean
def leave(model: Model, frame: Frame, c: int, coupled: bool | None) -> None:
    """After those moves: pass their effect on to the other responses."""
    if coupled is None:
        return
    weights, moved = model.weights[c], model.moved[c]
    shift = np.float32(model.shift[c] / frame.link_unit)
    for i in range(len(moved)):
        model.spare[i] = moved[i] + weights[i] * shift - model.spare[i]
    spill(model, c, model.moved)


@lean
def spill(model: Model, c: int, target: Floats) -> None:
    """Add to the other rows of `target` what goes with the change `spare` in response c."""
    for other in range(len(target)):
        if other != c:
            row, shares, per_rest = target[other], model.shares[other], model.per_rest[c]
            for i in range(len(row)):
                row[i] -= model.spare[i] * (per_rest[i] * shares[i])


@allocating
def outcome(frame: Frame, task: Task, model: Model, slots: Records) -> tuple[Floats, Floats]:
    """The new coefficients, and the change in eta."""
    coef, change = np.empty(len(slots)), np.empty(len(task.lag))
    for a in range(len(slots)):
        coef[a] = slots[a].coef
    _eta_change(frame, task, model, coef, change, frame.coupled)
    return coef, change


@lean
def _eta_change(
    frame: Frame, task: Task, model: Model, coef: Floats, change: Floats, coupled: bool | None
) -> None:
    unit, count, product = frame.link_unit, len(model.total), model.spare
    n, per_unit = len(change) // count, 1 / (model.top * unit)
    for c in range(count):
        if coupled is None:
            for i in range(n):
                moved = model.moved[c, i] - np.float32(task.lag[c * n + i] * per_unit)
                product[i] = moved / model.weights[c, i]
        else:  # `moved` holds the other responses' effects too
            product[:] = 0
            for a in range(frame.edges[c], frame.edges[c + 1]):
                member = frame.members[a]
                amount = np.float32((coef[a] - task.origin[a]) * member.spread / unit)
                if amount:
                    add(frame.columns, member.column, amount, model.ones, product)
        for i in range(n):
            change[c * n + i] = unit * product[i] + model.shift[c]


@inlined
def momentum_after(task: Task, streak: int) -> float:
    """After this many sweeps in a row that went downhill."""
    return task.momentum * max(streak - 1, 0) / (streak + 2)


@inlined
def goal_after(frame: Frame, first: float) -> float:
    """What to stop at, given the first sweep's worst violation. 1 is what is allowed."""
    return max(1.0, first * (_RESOLUTION if frame.quadratic else _MODEL_ERROR))


@inlined
def left_after(worst: float, last: float) -> float:
    """`worst` was met during a sweep. What is left after it is less, by the recent rate."""
    return worst * min(max(worst / last, _BEST_RATE), 1.0) if 0 < last < np.inf else worst


@inlined
def may_go_on(task: Task, sweeps: int, updates: int) -> bool:
    return sweeps < task.max_sweeps and (updates < task.max_updates or sweeps < _LEAST_SWEEPS)


@lean
def shuffle(order: Indices, start: int, stop: int, seed: np.uint64) -> np.uint64:
    """Shuffle part of `order` with Knuth's linear congruential generator; returns its state."""
    for i in range(start + 1, stop):
        seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        k = start + np.int64(((seed >> np.uint64(32)) * np.uint64(i - start + 1)) >> np.uint64(32))
        here, there = np.uint64(i), np.uint64(k)
        order[here], order[there] = order[there], order[here]
    return seed
