"""L-BFGS within a box.

SciPy's takes no diagonal scaling, which weights of very different sizes need, and its sums depend on the
number of BLAS threads.
"""

from collections.abc import Callable

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.jit import inner, kernel

_MEMORY = 8
_HALVINGS = 12


@inner
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def _two_loops(
    steps: Floats, changes: Floats, stored: int, scales: Floats, work: Floats, out: Floats
) -> None:
    """Multiply `out` by the inverse curvature that the remembered steps imply."""
    first = max(0, stored - len(steps))
    for age in range(stored - 1, first - 1, -1):
        slot = age % len(steps)
        step, change = steps[slot], changes[slot]
        work[0, slot] = _dot(step, change)
        share = work[1, slot] = _dot(step, out) / work[0, slot]
        for i in range(len(out)):
            out[i] -= share * change[i]
    slot, size = (stored - 1) % len(steps), 0.0
    for i in range(len(out)):
        size += changes[slot, i] ** 2 * scales[i]
    factor = work[0, slot] / size
    for i in range(len(out)):
        out[i] *= scales[i] * factor
    for age in range(first, stored):
        slot = age % len(steps)
        step = steps[slot]
        share = work[1, slot] - _dot(changes[slot], out) / work[0, slot]
        for i in range(len(out)):
            out[i] += share * step[i]


def descend(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    box: tuple[Floats, Floats],
    scales: Floats,
    *,
    iterations: int,
    precision: float,
    should_stop: Callable[[], bool],
) -> Floats:
    """Minimise a convex function that returns its value and slope. The first step is -scales * slope."""
    (lower, upper), point, stored, idle = box, start, 0, 0
    steps, changes = np.empty((2, _MEMORY, len(point)))
    work = np.empty((2, _MEMORY))
    value, slope = function(point)
    for _ in range(iterations):
        free = np.where(slope > 0, point > lower, point < upper)
        direction = slope * free
        if stored:
            _two_loops(steps, changes, stored, scales, work, direction)
            direction *= free
        else:
            direction *= scales
        for _ in range(_HALVINGS):
            trial = np.minimum(np.maximum(point - direction, lower), upper)
            trial_value, trial_slope = function(trial)
            if trial_value <= value or should_stop():
                break
            direction /= 3
        if not trial_value <= value:
            break
        step, change = trial - point, (trial_slope - slope) * free
        if (step * change).sum() > 1e-9 * precision:
            steps[stored % _MEMORY], changes[stored % _MEMORY] = step, change
            stored += 1
        idle = idle + 1 if value - trial_value < precision else 0
        point, value, slope = trial, trial_value, trial_slope
        if idle == 3 or should_stop():
            break
    return point
