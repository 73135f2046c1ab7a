"""One round of the compiled search. Each worker has its own random stream, whichever thread runs it."""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.continuous.search.arrays import WIDTH, PackedSolution, new_workspace
from geofacility.solver.continuous.search.descent import new_load_workspace
from geofacility.solver.continuous.search.ellipsoid_step import StepSettings
from geofacility.solver.continuous.search.inbound import most_supplier_rows, new_inbound_workspace
from geofacility.solver.continuous.search.instance import FreeInstance, FreeSolution
from geofacility.solver.continuous.search.moves import RoundSettings, run_round
from geofacility.solver.continuous.search.subproblems import link_clusters
from geofacility.solver.jit import in_parallel


class RoundResult(NamedTuple):
    chains: list[FreeSolution]
    done: Floats  # [group] -> moves, work
    lowest: list[tuple[float, Floats]]  # of each chain on the way, if they were traced: energy and centres


class SearchWorkers:
    """Workspaces that serve any instance with the same rows and load limits, and the same supply or none."""

    def __init__(
        self, instance: FreeInstance, rng: np.random.Generator, count: int, width: int = WIDTH
    ) -> None:
        size, dimension = instance.targets.anchors.shape
        self._rng, limits = rng, (instance.terms.min_load, instance.terms.capacity)
        supply = instance.supply
        room = size if supply is None else size + most_supplier_rows(supply, width)
        self._work = [new_workspace(room, dimension, width, rng) for _ in range(count)]
        self._inbound = [None if supply is None else new_inbound_workspace(supply, width) for _ in self._work]
        self._loads = [new_load_workspace(size, *limits) if instance.is_loaded else None for _ in self._work]

    def run(
        self,
        instance: FreeInstance,
        chains: list[FreeSolution],
        parts: int,
        settings: RoundSettings,
        *,
        traces: bool = False,
    ) -> RoundResult:
        """Advance each chain, in `parts` groups of facilities. `traces` needs one part, and a fixed count."""
        plans, jobs, unit = [], [], instance.work_unit
        lowest = [chain.centers.copy() for chain in chains] if traces else []
        for chain in chains:
            count, penalty = len(chain.centers), instance.active_cover_penalty(chain.uncovered)
            spares = count + np.arange(2 * parts + count // 8 if settings.resizing else 0)
            plans.append(plan := _pack(instance, chain, len(spares), penalty))
            work = int(min(settings.work / unit, 1 << 62))
            own = settings._replace(work=work, uncovered=chain.uncovered, cover_penalty=penalty)
            groups = _split(chain.centers, np.arange(count), parts, self._rng)
            if settings.resizing:
                groups = list(map(np.append, groups, np.array_split(spares, parts)))
            jobs += [(plan, group, own) for group in groups]

        def run_job(worker: int) -> tuple[float, float, float]:
            (plan, group, own), work = jobs[worker], self._work[worker]
            if len(own.descending):
                listed = np.intersect1d(group, own.descending)
                own = own._replace(moves=len(listed), descending=listed)
            inbound = None if instance.supply is None else self._inbound[worker]
            packed, trace = (instance.packed, plan, work), lowest[worker] if traces else plan.centers[:0]
            moves, fall = run_round(packed, self._loads[worker], inbound, group, own, trace)
            return moves, work.subproblem.totals["work"] * unit, fall

        done = np.array(in_parallel(run_job, range(len(jobs))))
        traced = [(chains[at].energy - done[at, 2], centers) for at, centers in enumerate(lowest)]
        return RoundResult([_unpack(instance, plan) for plan in plans], done[:, :2], traced)


def _pack(instance: FreeInstance, solution: FreeSolution, spares: int, penalty: float) -> PackedSolution:
    """A copy that kernels may change, with closed facilities to spare."""
    count = len(solution.centers)
    slots = np.arange(count + spares)
    plan = PackedSolution(
        centers=solution.centers[slots % count],
        is_open=slots < count,
        multipliers=np.concatenate([solution.multipliers, np.zeros(spares)]),
        cluster_costs=np.zeros(len(slots)),
        first_row=np.full(len(slots), -1),
        next_row=np.empty(len(solution.labels), np.int64),
        labels=solution.labels.copy(),
        distances=solution.distances.copy(),
    )
    link_clusters(instance.packed, plan, penalty)
    return plan


def _unpack(instance: FreeInstance, plan: PackedSolution) -> FreeSolution:
    """Moves reassign only within their subproblem, so rows are given their best facility afresh."""
    centers = plan.centers[plan.is_open]
    if not instance.is_loaded:
        return instance.nearest(centers)
    labels, rows = (np.cumsum(plan.is_open) - 1)[plan.labels], instance.repelling
    if len(rows):
        labels[rows], plan.distances[rows] = instance.targets.subset(rows).nearest_lifted(centers)
    return instance.score(centers, labels, plan.distances, plan.multipliers[plan.is_open])


def _split(centers: Floats, facilities: Ints, parts: int, rng: np.random.Generator) -> list[Ints]:
    """Equal groups of neighbours, cut in random directions so that no border stays put."""
    if parts == 1:
        return [facilities]
    order = facilities[np.argsort(centers[facilities] @ rng.normal(size=centers.shape[1]), kind="stable")]
    return [group for half in np.array_split(order, 2) for group in _split(centers, half, parts // 2, rng)]


def step_settings(
    instance: FreeInstance, tolerance: float, cuts: int, exact: bool, ramp: float
) -> StepSettings:
    """`cuts` is for two dimensions, and grows as their square. `ramp` is a width, in covering radii."""
    terms, freedom = instance.terms, instance.targets.space.flatten(instance.targets.anchors[:1]).shape[1]
    covering = terms.radius < math.inf
    return StepSettings(
        tolerance=float(tolerance),
        cuts=int(cuts * max(1, freedom * (freedom + 1) / 6)),
        always_exact=exact,
        cover_penalty=float(terms.cover_penalty) if covering else 0.0,
        ramp_width=float(ramp * terms.radius) if covering else 1.0,
    )
