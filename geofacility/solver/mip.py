"""Integer programs for HiGHS, run so that the answer repeats: on one thread, and stopped by counted work."""

import math
from typing import Any, NamedTuple

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.control import Control

# HiGHS's tolerances are absolute, so the objective is scaled to about the first of these. A solution that
# comes out below the second was found at too coarse a scale, and the program is solved again.
_COST_SCALE, _COARSE_SCALE = 1e6, 1e4
# At that scale, what its bound may be too high by; and what it may overlook in each variable's cost.
_GAP_TOLERANCE, _COST_TOLERANCE = 5e-6, 1e-7
# A fractional variable that no better solution could raise above this has its cost cut down.
_LEAST_FRACTION = 1e-5
# These heuristics run long without asking whether to stop, so their work would go uncounted.
WITHOUT_SUB_MIPS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
# For a program that is run to prove something, and less to find a solution.
PROOF_ONLY = WITHOUT_SUB_MIPS | {"mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 1}


def whole_bound(bound: float) -> float:
    """A lower bound on a whole number, rounded up unless only rounding has lifted it past one."""
    return float(math.ceil(bound - 1e-6 - 1e-12 * abs(bound))) if math.isfinite(bound) else bound


class ProgramResult(NamedTuple):
    """The best values found, and a lower bound on the cost, which is infinite where there is no solution."""

    values: Floats | None
    bound: float
    work: float = 0.0
    optimal: bool = False


class Program:
    """A minimisation over variables between 0 and 1, built a block of constraints at a time.

    The first `binaries` variables are binary; by default, all. The others must be whole at an optimum,
    unless they are `fractional`. `magnitude` is the sum of the absolute costs of a solution, if one is known.
    """

    def __init__(
        self, costs: Floats, *, binaries: int | None = None, fractional: bool = False, magnitude: float = 0.0
    ) -> None:
        self._magnitude, self._whole_count = magnitude, binaries if fractional else len(costs)
        self._costs, self._binaries = costs, len(costs) if binaries is None else binaries
        self._terms: list[tuple[Ints, Ints, Floats]] = []
        self._lower: list[Floats] = []
        self._upper: list[Floats] = []

    def require(self, count: int, lower: Any, upper: Any, *terms: tuple[Any, Any, Any]) -> None:
        """Add `count` constraints. Each term is (constraints, variables, coefficients), broadcast."""
        offset = sum(map(len, self._lower))
        for term in terms:
            lines, variables, coefficients = np.broadcast_arrays(*map(np.atleast_1d, term))
            self._terms.append((lines + offset, variables, coefficients.astype(float)))
        self._lower.append(np.full(count, lower, float))
        self._upper.append(np.full(count, upper, float))

    def solve(
        self, control: Control, *, work: float, start: Bools | None = None, options: Any = None
    ) -> ProgramResult:
        """Work is the number of variables times the number of times that HiGHS asks whether to stop.

        `start` holds the first variables, or all. It is nearly always optimal, so unless `options` for
        HiGHS are given, it turns the heuristics off.
        """
        options = options or ({} if start is None else PROOF_ONLY)
        magnitude, result = self._magnitude, ProgramResult(None, -math.inf)
        while not control.should_stop():
            costs, unit, whole = self._scaled(magnitude)
            values, bound, spent, optimal = self._run(costs, control, work - result.work, start, options)
            size = 0.0 if values is None else float(np.abs(costs) @ values)
            coarse = size < _COARSE_SCALE and not whole
            bound -= _GAP_TOLERANCE + (_COST_TOLERANCE * len(costs) if coarse else 0.0)
            bound = max(float(np.ceil(bound)) if whole else bound * unit, self._costs[costs < 0].sum())
            values = result.values if values is None else values
            result = ProgramResult(values, max(bound, result.bound), result.work + spent, optimal)
            gains_digits = coarse and size > 0 and self._scaled(size * unit)[1] <= unit / 10
            if not gains_digits or result.work >= work:
                break
            assert values is not None
            magnitude, start = size * unit, values[: self._binaries] > 0
        return result

    def _scaled(self, magnitude: float) -> tuple[Floats, float, bool]:
        """The costs for HiGHS, their unit, and whether they are whole, which lets it prune harder."""
        gains = -float(self._costs[self._costs < 0].sum())
        # Cutting a cost down keeps the bound valid, and this high it still rules out a better solution.
        is_whole = not self._costs[self._whole_count :].any()
        highest = (2 if is_whole else 1 / _LEAST_FRACTION) * (magnitude + gains)
        costs = np.minimum(self._costs, highest if magnitude else math.inf)
        if is_whole and np.abs(costs).max() <= _COST_SCALE and (costs == np.rint(costs)).all():
            return costs, 1.0, True
        unit = float(max(magnitude or costs.max(), -costs.min())) / _COST_SCALE
        return costs / unit, unit, False

    def _run(
        self, costs: Floats, control: Control, work: float, start: Bools | None, options: Any
    ) -> ProgramResult:
        import highspy

        highs, size, checks = highspy.Highs(), len(self._costs), 0
        basics = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": control.remaining()}
        for name, value in (basics | options).items():
            highs.setOptionValue(name, value)
        self._load(highs, costs)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start.astype(float))

        def on_check(event: Any) -> None:
            nonlocal checks
            checks += 1
            event.interrupt(size * (checks + 1) > work or control.should_stop())

        highs.cbMipInterrupt.subscribe(on_check)
        if highs.run() == highspy.HighsStatus.kError:
            # The thread pool is shared by the process, and its size is set by whoever used HiGHS first.
            highs.setOptionValue("threads", 0)
            highs.run()
        status, statuses, info = highs.getModelStatus(), highspy.HighsModelStatus, highs.getInfo()
        spent = size * (checks + 1.0)
        if status not in (statuses.kOptimal, statuses.kInterrupt, statuses.kTimeLimit):
            return ProgramResult(None, math.inf if status == statuses.kInfeasible else -math.inf, spent)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if found else None
        if values is not None:
            values[: self._whole_count] = np.round(values[: self._whole_count])
        bound = info.mip_dual_bound if info.valid and math.isfinite(info.mip_dual_bound) else -math.inf
        return ProgramResult(values, bound, spent, status == statuses.kOptimal)

    def _load(self, highs: Any, costs: Floats) -> None:
        from scipy import sparse

        lower, upper, size = np.concatenate(self._lower), np.concatenate(self._upper), len(self._costs)
        lines, variables, coefficients = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = sparse.csr_array((coefficients, (lines, variables)), shape=(len(lower), size))
        every = np.arange(size, dtype=np.int32)
        highs.addVars(size, np.zeros(size), np.ones(size))
        highs.changeColsCost(size, every, costs)
        highs.changeColsIntegrality(size, every, (every < self._binaries).astype(np.uint8))
        highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
