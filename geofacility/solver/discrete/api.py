"""The public way to choose among the columns of a cost matrix."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geofacility.arrays import Floats, Ints
from geofacility.errors import InputError
from geofacility.solver.control import running
from geofacility.solver.discrete.prove import prove_sites
from geofacility.solver.discrete.solve import solve_sites
from geofacility.solver.matrices import DenseCosts, SparseCosts
from geofacility.solver.objectives import objective_named
from geofacility.solver.problem import Costs, SiteProblem, Solution


def solve_matrix(
    costs: ArrayLike,
    k: int | None = None,
    *,
    weights: ArrayLike | None = None,
    objective: str = "distance",
    existing: ArrayLike | None = None,
    loads: ArrayLike | None = None,
    capacity: ArrayLike | None = None,
    min_load: ArrayLike = 0.0,
    split: bool = False,
    within: float | None = None,
    cover: float = 1.0,
    opening_cost: ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    prove: bool = False,
) -> Solution:
    """Choose k columns of a cost matrix whose rows are demand.

    Args:
        costs: Costs of at least 0, with `inf` where there is no way. In a SciPy sparse matrix, the pairs
            that are not stored have no way.
        k: The number of new facilities. None finds the best number under `opening_cost`, or else the
            fewest that keep `within`.
        weights: How much each row matters; default 1. A negative weight repels.
        objective: "distance" (p-median), "squared", "worst" (p-centre) or "coverage" (maximal covering).
        existing: Columns that are open already.
        loads: What each row counts against capacity; default its weight.
        capacity: The most load per facility: one number, or one per column. Under "coverage", a row that
            is out of reach or finds no room is then unserved, with the label -1 and an infinite distance.
        min_load: The least load per facility: one number, or one per column.
        split: Let facilities share a row. The solution then has an entry for each pair of row and facility,
            with its `rows` and `shares`.
        within: The cost within which rows must lie, or for "coverage" within which they count.
        cover: The share of the weight that must lie `within`.
        opening_cost: Added to the objective per new facility: one number, or one per column.
        seed: The same input and seed give the same plan.
        time_limit: Search for this many seconds instead of stopping by itself.
        prove: Also compute a bound that no plan can beat.

    >>> import geofacility as gf
    >>> costs = [[0, 4, 9], [4, 0, 6], [9, 6, 0]]
    >>> solution = gf.solve_matrix(costs, 2, weights=[3, 1, 2], prove=True)
    >>> solution.sites.tolist(), solution.labels.tolist(), solution.objective, solution.stop_reason
    ([0, 2], [0, 0, 1], 4.0, 'optimal')
    >>> gf.solve_matrix(costs, within=6).sites.tolist()
    [1]
    >>> shared = gf.solve_matrix(costs, 2, weights=[4, 1, 1], capacity=3, split=True)
    >>> shared.rows.tolist(), shared.sites[shared.labels].tolist(), shared.shares.tolist()
    ([0, 0, 1, 2], [0, 1, 1, 1], [0.75, 0.25, 1.0, 1.0])
    """
    if not isinstance(split, bool | np.bool_):
        raise InputError(f"`split` must be True or False, not {split!r}.")
    matrix = _as_costs(costs)
    rows, columns = matrix.shape
    problem = SiteProblem(
        costs=matrix,
        k=k,
        weights=np.ones(rows) if weights is None else _numbers("weights", weights),
        objective=objective_named(objective),
        fixed=_existing(existing, columns),
        loads=None if loads is None else _numbers("loads", loads),
        capacity=_per_column("capacity", capacity, columns),
        min_load=0.0 if (least := _per_column("min_load", min_load, columns)) is None else least,
        split=split,
        within=None if within is None else _number("within", within),
        cover=_number("cover", cover),
        opening_cost=_per_column("opening_cost", opening_cost, columns),
    )
    with running(seed, time_limit) as control:
        solution = solve_sites(problem, control.share(0.4) if prove else control)
        solution = prove_sites(problem, solution, control) if prove else solution
    if split and solution.rows is None:  # no row gained by being shared
        return replace(solution, rows=np.arange(rows), shares=np.ones(rows))
    return solution


def _as_costs(costs: Any) -> Costs:
    pairs = costs.tocoo() if hasattr(costs, "tocoo") else None
    values = costs if pairs is None else pairs.data
    if not (type(values) is np.ndarray and values.dtype == np.float32):
        values = _numbers("costs", values)
    shape = values.shape if pairs is None else pairs.shape
    if len(shape) != 2 or 0 in shape:
        raise InputError(
            f"The costs must be a matrix of demand rows by sites, not an array of shape {shape}."
        )
    if not values.min(initial=0) >= 0:
        at = int(np.argmin(values >= 0))
        row, column = divmod(at, shape[1]) if pairs is None else (pairs.row[at], pairs.col[at])
        raise InputError(
            f"The cost in row {row}, column {column} is {values.flat[at]}. "
            "Costs must be at least 0; use inf where there is no way."
        )
    return DenseCosts(values) if pairs is None else SparseCosts(pairs.row, pairs.col, values, shape)


def _numbers(name: str, values: ArrayLike) -> Floats:
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must hold numbers only, in rows of equal length: {error}.") from None


def _number(name: str, value: object) -> float:
    if not isinstance(value, Real):
        raise InputError(f"`{name}` must be one number, not {value!r}.")
    return float(value)


def _per_column(name: str, values: ArrayLike | None, columns: int) -> Floats | None:
    if values is None:
        return None
    numbers = _numbers(name, values)
    if numbers.shape not in ((), (columns,)):
        raise InputError(
            f"Give `{name}` as one number or one per column: there are {columns:,} columns "
            f"and {numbers.size:,} values."
        )
    return np.full(columns, numbers)


def _existing(existing: ArrayLike | None, columns: int) -> Ints:
    fixed = np.atleast_1d([] if existing is None else existing)
    if fixed.size and not (
        fixed.ndim == 1
        and fixed.dtype.kind in "iu"
        and 0 <= fixed.min() <= fixed.max() < columns
        and len(np.unique(fixed)) == len(fixed)
    ):
        raise InputError(
            f"`existing` must list distinct column numbers from 0 to {columns - 1}, not {fixed.tolist()}."
        )
    return fixed.astype(np.int64).ravel()
