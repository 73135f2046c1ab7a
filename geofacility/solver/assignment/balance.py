"""The assignment of a few facilities' rows, quick enough for the innermost loop of a search."""

from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.assignment import tuning
from geofacility.solver.assignment.exchanges import ExchangeWork, evaluate_slots, exchange, exchange_work
from geofacility.solver.assignment.flow import Flow, Transport, augment, dive, init_flow, new_flow, round_rows
from geofacility.solver.jit import inner


class BalanceWork(NamedTuple):
    size: Ints
    options: Ints
    costs: Floats
    chosen: Ints
    flow: Flow
    exchanges: ExchangeWork
    effort: Ints


def balance_work(max_rows: int, max_count: int, *, effort: int = 2) -> BalanceWork:
    """Work arrays for one thread. `effort` is the number of trial moves per facility after rounding.

    With an effort of -1, `balance` only rounds the split assignment, whatever limits that breaks.
    """
    return BalanceWork(
        size=np.zeros(3, np.int64),
        options=np.tile(np.arange(max_count, dtype=np.int64), (max_rows, 1)),
        costs=np.zeros((max_rows, max_count)),
        chosen=np.zeros(max_rows, np.int64),
        flow=new_flow(max_rows, max_count, max_count),
        exchanges=exchange_work(max_rows, max_count, tuning.REPAIR_CORE_SIZE),
        effort=np.array([effort], np.int64),
    )


@inner
def balance(
    costs: Floats,
    rows: int,
    count: int,
    loads: Floats,
    lower: Floats,
    upper: Floats,
    labels: Ints,
    prices: Floats,
    work: BalanceWork,
) -> float:
    """Reassign rows for the least violation of the load limits and then the least cost[facility, row].

    `labels` and the dual `prices` (per unit of load; zeros to start cold) are updated. The labels never get
    worse. Returns the violation that is left. The result does not depend on earlier uses of `work`.
    """
    work.size[0], work.size[1], work.size[2] = rows, count, count
    problem = Transport(work.size, work.options, work.costs, loads, lower, upper, prices)
    chosen, held = work.chosen, work.exchanges.held
    for row in range(rows):
        best = labels[row]
        for facility in range(count):
            work.costs[row, facility] = costs[facility, row]
            if costs[facility, row] < costs[best, row]:
                best = facility
        chosen[row] = best
    violation, cost = evaluate_slots(problem, chosen, held)
    if violation == 0 or rows == 0:
        for facility in range(count):
            prices[facility] = 0
        for row in range(rows):
            labels[row] = chosen[row]
        return violation

    init_flow(problem, work.flow, chosen)
    augment(problem, work.flow, 20 * rows + 100)
    split = dive(problem, work.flow, chosen, 4 * count)
    split += round_rows(problem, work.flow, chosen)
    violation, cost = evaluate_slots(problem, chosen, held)
    given_violation, given_cost = evaluate_slots(problem, labels, held)
    work.exchanges.random[0] = np.int64(abs(cost) % 1 * 1e15) + rows
    # First repair the rounded assignment, then polish the better of it and the given one.
    for stage in range(2 if work.effort[0] >= 0 else 0):
        if split > 0 and (stage == 0 or violation > 0 or work.effort[0] > 0):
            core_size = tuning.REPAIR_CORE_SIZE if stage == 1 and violation > 0 else tuning.CORE_SIZE
            exchange(problem, work.exchanges, chosen, core_size, stage * work.effort[0] * count)
            violation, cost = evaluate_slots(problem, chosen, held)
        if given_violation < violation or (given_violation == violation and given_cost <= cost):
            violation = given_violation
            for row in range(rows):
                chosen[row] = labels[row]
    for row in range(rows):
        labels[row] = chosen[row]
    return violation
