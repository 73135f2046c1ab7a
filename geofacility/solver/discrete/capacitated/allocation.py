"""The best assignment to given open sites, under every rule."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.assignment.assign import assign_rows
from geofacility.solver.assignment.covering import assign_covered
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.jit import chunks
from geofacility.solver.problem import UNSERVED
from geofacility.solver.split.shares import SplitAssignment


def allocate(
    instance: LoadInstance, sites: Ints, control: Control, *, start: Ints | None = None, insist: bool = False
) -> Allocation:
    """Assign the rows to these sites, no worse than the labels `start`.

    Rows are offered more and more distant sites while a load limit is broken. Sending load across many
    facilities is slow, so that is done only for a caller who insists on these sites.
    """
    if instance.split:
        return _allocate_split(instance, sites, control)
    if instance.has_overflow:
        return _allocate_covered(instance, sites, start, control)
    rows = len(instance.weights)
    width = min(len(sites), max(tuning.NEAREST_FACILITIES, 2000 // rows))
    while True:
        solution = _allocate_among(instance, sites, width, start, control)
        wider = min(len(sites), 4 * width, tuning.MAX_OFFERED_PAIRS // rows)
        may_widen = wider > width and (insist or len(sites) <= 64)
        if instance.rank(solution).violation == 0 or not may_widen or control.should_stop():
            return solution
        width, start = wider, solution.labels


def reallocate(instance: LoadInstance, start: Allocation, control: Control) -> Allocation:
    """The best assignment found to the same sites, with no longer a worst trip if that is the objective."""
    if instance.objective.is_minimax and not instance.split:
        instance = instance.within(instance.worst(start))
    return allocate(instance, start.sites, control, start=start.labels, insist=True)


def _nearest(instance: LoadInstance, sites: Ints, width: int, start: Ints | None) -> tuple[Ints, Floats]:
    """For each row the nearest open sites, with its present one among them, and their distances."""
    rows = np.arange(len(instance.weights))
    options, distances = np.empty((len(rows), width), np.int64), np.empty((len(rows), width))
    for part in chunks(len(rows), max(1, tuning.BLOCK_PAIRS // len(sites))):
        block = instance.costs.block(rows[part], sites)
        if width == len(sites):
            options[part] = np.arange(width)
        else:
            options[part] = np.argpartition(block, width - 1, axis=1)[:, :width]
            if start is not None:
                absent = (options[part] != start[part, None]).all(axis=1)
                options[part][absent, -1] = start[part][absent]
        distances[part] = np.take_along_axis(block, options[part], axis=1)
    return options, distances


def _allocate_split(instance: LoadInstance, sites: Ints, control: Control) -> Allocation:
    rows = len(instance.weights)
    width = min(len(sites), max(tuning.NEAREST_FACILITIES, tuning.BLOCK_PAIRS // rows))
    overflow = np.zeros(rows, np.int64) if instance.has_overflow else None
    while True:
        options, distances = _nearest(instance, sites, width, overflow)
        solution = SplitAssignment(instance, sites, options, distances, control).best()
        wider = min(len(sites), 4 * width, tuning.MAX_OFFERED_PAIRS // rows)
        if wider <= width or instance.rank(solution).violation == 0:
            return solution
        width = wider


def _allocate_covered(
    instance: LoadInstance, sites: Ints, start: Ints | None, control: Control
) -> Allocation:
    """The first site is the overflow, so one less than its label is UNSERVED."""
    real, rows = sites[1:], np.arange(len(instance.weights))
    labels = None if start is None else start - 1
    width = min(len(real), max(tuning.NEAREST_FACILITIES, tuning.BLOCK_PAIRS // len(rows)))
    options, distances = _nearest(instance, real, width, None if labels is None else labels.clip(0))
    limits = instance.loads, instance.min_load[real], instance.capacity[real]

    def solution_of(labels: Ints) -> Allocation:
        trips = distances[rows, (options == labels[:, None]).argmax(axis=1)]
        return Allocation(sites, labels + 1, np.where(labels == UNSERVED, instance.limit, trips))

    found = assign_covered(
        options,
        distances,
        instance.weights,
        *limits,
        radius=instance.radius,
        start=labels,
        control=control,
        exact=False,
    )
    return min(map(solution_of, [found] if labels is None else [found, labels]), key=instance.rank)


def _allocate_among(
    instance: LoadInstance, sites: Ints, width: int, start: Ints | None, control: Control
) -> Allocation:
    options, distances = _nearest(instance, sites, width, start)
    rows, nearest = np.arange(len(options)), distances.argmin(axis=1)
    weights, penalties = instance.assignment_weights()[:, None], instance.penalties(distances)
    limits = instance.loads, instance.min_load[sites], instance.capacity[sites]

    def solution_of(labels: Ints) -> Allocation:
        slots = np.where(instance.loads > 0, (options == labels[:, None]).argmax(axis=1), nearest)
        return Allocation(sites, options[rows, slots], distances[rows, slots])

    def assign(cover_penalty: float, labels: Ints | None) -> Allocation:
        costs = weights * np.minimum(distances**instance.objective.power, penalties.far)
        costs += (distances > instance.radius) * (cover_penalty * weights)
        costs[distances > instance.limit[:, None]] += penalties.missed
        labels, _ = assign_rows(options, costs, *limits, start=labels, control=control, exact=False)
        return solution_of(labels)

    best = assign(penalties.uncovered, start)
    if start is not None:
        best = min(solution_of(start), best, key=instance.rank)
    if instance.max_uncovered > 0 and instance.is_feasible(best):
        # Bisect, from 0, for the least penalty that still covers the share: it gives up the least distance.
        cover_penalties = np.r_[0, np.geomspace(1e-4 * penalties.far, 10 * penalties.far, 255)]
        low, middle, high = 0, 0, len(cover_penalties)
        for _ in range(12 if distances.size < 200_000 else 5):
            if low >= high or control.should_stop():
                break
            trial = assign(cover_penalties[middle], best.labels)
            low, high = (low, middle) if instance.is_feasible(trial) else (middle + 1, high)
            best, middle = min(best, trial, key=instance.rank), (low + high) // 2
    return best
