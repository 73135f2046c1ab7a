"""Each row to one facility, at least cost, within every facility's capacity and minimum load."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.errors import InfeasibleError
from geofacility.solver.assignment import tuning
from geofacility.solver.assignment.exchanges import evaluate_slots, exchange, exchange_work
from geofacility.solver.assignment.flow import Flow, Transport, augment, dive, init_flow, new_flow, round_rows
from geofacility.solver.control import Control
from geofacility.solver.jit import random_state
from geofacility.solver.mip import Program
from geofacility.solver.problem import RULE_TOLERANCE

_PATHS_PER_STEP = 500  # between looks at the clock


def assign_rows(
    options: Ints,
    costs: Floats,
    loads: Floats,
    lower: Floats,
    upper: Floats,
    *,
    start: Ints | None = None,
    control: Control,
    exact: bool = True,
) -> tuple[Ints, float]:
    """The facility of each row, and the total load by which the limits are still broken.

    `options[row]` are distinct facilities and `costs[row]` their costs, infinite where not allowed. The
    result is never worse than `start`, provided that its facilities are among the allowed options. With
    `exact`, small cases are finished by an integer program.
    """
    if not np.isfinite(costs.min(axis=1)).all():
        raise InfeasibleError("A demand row has no facility that may serve it.")
    problem = _problem(options, costs, loads, lower, upper, np.zeros(len(lower)))
    rows, held = np.arange(len(costs)), np.zeros(len(lower))

    def rank(slots: Ints) -> tuple[float, float]:
        return evaluate_slots(problem, slots, held)

    chosen = costs.argmin(axis=1)
    if rank(chosen)[0] > 0 and len(rows):
        flow = _relax(problem, chosen, control)
        # Where even split rows break the limits, no effort on whole ones can keep them.
        feasible = np.maximum(flow.held - upper, lower - flow.held).max() <= RULE_TOLERANCE * loads.sum()
        split = 0
        while feasible and not control.should_stop() and split < 4 * len(lower):
            split += (pinned := dive(problem, flow, chosen, 20))
            if pinned < 20:
                break
        split += round_rows(problem, flow, chosen)
        del flow
        _polish(problem, chosen, control, trials=0)
        if start is not None:
            given = (options == start[:, None]) & np.isfinite(costs)
            chosen = min(chosen, np.where(given.any(axis=1), given.argmax(axis=1), chosen), key=rank)
        if split and feasible:
            _polish(problem, chosen, control, max(tuning.MIN_TRIALS, tuning.TRIALS_PER_FACILITY * len(lower)))
            max_pairs = tuning.EXACT_PAIRS_IF_INFEASIBLE if rank(chosen)[0] else tuning.EXACT_PAIRS
            if exact and np.isfinite(costs).sum() <= max_pairs:
                chosen = min(chosen, _solve_exactly(problem, chosen, control), key=rank)
    return options[rows, chosen], rank(chosen)[0]


def assign_shares(
    options: Ints, costs: Floats, loads: Floats, lower: Floats, upper: Floats, control: Control
) -> Floats:
    """The share of each row at each of its options, at least cost. The limits hold as far as they can."""
    problem, chosen = (
        _problem(options, costs, loads, lower, upper, np.zeros(len(lower))),
        costs.argmin(axis=1),
    )
    amounts = _relax(problem, chosen, control).amounts
    amounts[loads == 0, chosen[loads == 0]] = 1
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))


def split_prices(costs: Floats, loads: Floats, lower: Floats, upper: Floats, control: Control) -> Floats:
    """Each facility's dual price per unit of load if rows may be split, with costs by [row, facility]."""
    options = np.tile(np.arange(len(lower)), (len(loads), 1))
    problem = _problem(options, costs, loads, lower, upper, np.zeros(len(lower)))
    _solve_split(problem, np.zeros(len(loads), np.int64), control)
    return problem.prices


def _problem(
    options: Ints, costs: Floats, loads: Floats, lower: Floats, upper: Floats, prices: Floats
) -> Transport:
    floats = (np.require(array, float, ["C", "W"]) for array in (costs, loads, lower, upper, prices))
    return Transport(np.array([*costs.shape, len(lower)]), np.require(options, np.int64, ["C", "W"]), *floats)


def _solve_split(problem: Transport, chosen: Ints, control: Control) -> Flow:
    flow = new_flow(*problem.size)
    init_flow(problem, flow, chosen)
    for _ in range(1 + 40 * max(len(chosen), len(problem.lower)) // _PATHS_PER_STEP):
        if augment(problem, flow, _PATHS_PER_STEP) or control.should_stop():
            break
    return flow


def _relax(problem: Transport, chosen: Ints, control: Control) -> Flow:
    """Solve the split assignment, with dual prices estimated on ever larger samples of the rows."""
    rows, _, count = problem.size
    size = max(1000, tuning.SAMPLE_ROWS_PER_FACILITY * count)
    if 2 * size > rows or not problem.loads.any():
        return _solve_split(problem, chosen, control)
    # Prices cannot divide rows whose costs tie, which would then have to move one by one.
    noise = control.rng().random(problem.costs.shape)
    noise *= 1e-11 * np.where(np.isfinite(problem.costs), np.abs(problem.costs), 0)
    noise += problem.costs
    problem = problem._replace(costs=noise)
    while 2 * size <= rows and not control.should_stop():
        _price_sample(problem, size, control)
        size *= 4
    return _solve_split(problem, chosen, control)


def _price_sample(problem: Transport, size: int, control: Control) -> None:
    """Update the prices from a sample, drawn by load and evenly across each border between facilities."""
    rows, shares = draw_by_load(problem.loads, 16 * size)
    reduced = problem.costs[rows] / problem.loads[rows, None] + problem.prices[problem.options[rows]]
    two = np.argsort(reduced, axis=1)[:, :2]
    border, rates = np.take_along_axis(problem.options[rows], two, 1), np.take_along_axis(reduced, two, 1)
    order = np.lexsort((rates[:, -1] - rates[:, 0], border[:, -1], border[:, 0]))
    drawn, shares = draw_by_load(shares[order], size)
    rows = rows[order[drawn]]
    costs = problem.costs[rows] * (shares / problem.loads[rows])[:, None]
    sample = _problem(problem.options[rows], costs, shares, problem.lower, problem.upper, problem.prices)
    _solve_split(sample, np.zeros(len(rows), np.int64), control)


def draw_by_load(loads: Floats, size: int) -> tuple[Ints, Floats]:
    """A systematic sample by load: the positions drawn, and the load that each stands for."""
    ends = np.cumsum(loads)
    step = ends[-1] / size
    drawn, times = np.unique(np.searchsorted(ends, (np.arange(size) + 0.5) * step), return_counts=True)
    return drawn, times * step


def _polish(problem: Transport, chosen: Ints, control: Control, trials: int) -> None:
    """Search by exchanges, in a core that widens for as long as a limit is broken."""
    rows, _, count = problem.size
    for core_size in tuning.GROWING_CORE_SIZES:
        work = exchange_work(rows, count, core_size)
        work.random[:] = random_state(control.rng())
        exchange(problem, work, chosen, core_size, 0 if control.should_stop() else trials * 16 // core_size)
        if not trials or control.should_stop() or evaluate_slots(problem, chosen, work.held)[0] == 0:
            return


def _solve_exactly(problem: Transport, chosen: Ints, control: Control) -> Ints:
    """The cheapest slots that keep the limits, or the given ones where HiGHS finds none."""
    rows, slots = np.nonzero(np.isfinite(problem.costs))
    pairs, unit = np.arange(len(rows)), problem.loads.max() or 1.0
    program = Program(problem.costs[rows, slots] - problem.costs.min(axis=1)[rows])
    program.require(len(chosen), 1, 1, (rows, pairs, 1))
    shares = (problem.options[rows, slots], pairs, problem.loads[rows] / unit)
    program.require(len(problem.lower), problem.lower / unit, problem.upper / unit, shares)
    values = program.solve(control, work=tuning.PROGRAM_WORK, start=slots == chosen[rows]).values
    return chosen if values is None else slots[values > 0]
