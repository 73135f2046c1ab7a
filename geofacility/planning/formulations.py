"""A scenario as the solver's problem: with free placement, or on given sites.

The solver's distances may fall a hair short of the exact ones. So there are two problems: the true one,
from which bounds and claims of impossibility come, and a safe one, tightened so that its every solution
keeps the true rules.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.allocation import allocate, relabelled
from geofacility.planning.areas import FlatAreas
from geofacility.planning.polishing import polished
from geofacility.planning.record import PlanRecord, per_facility
from geofacility.planning.scenario import Scenario
from geofacility.solver.closures import Closure
from geofacility.solver.continuous.merging import is_worth_merging, solve_merged
from geofacility.solver.control import Control
from geofacility.solver.discrete.quota import Quota, QuotaProblem
from geofacility.solver.discrete.sampled.network import NetworkCosts
from geofacility.solver.feasibility import check_problem
from geofacility.solver.geometry.costs import DirectCosts
from geofacility.solver.geometry.space import Globe
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.problem import UNSERVED, Costs, FreeProblem, SiteProblem, Solution
from geofacility.solver.reachability import check_reach
from geofacility.solver.supply import Supply


def _shared_fields(scenario: Scenario, k: int | None) -> dict[str, Any]:
    weights, tariff = scenario.demand.weights, scenario.tariff
    return {
        "weights": weights if tariff is None else weights * tariff.search_rates,
        "loads": scenario.demand.loads,
        "k": k,
        "objective": scenario.objective,
        "min_load": scenario.min_load,
        "split": scenario.split,
        "within": scenario.within,
        "cover": scenario.cover,
    }


@dataclass(frozen=True, eq=False)
class FreeFormulation:
    scenario: Scenario
    measure: DirectMeasure

    def without(self, closed: Closure) -> FreeFormulation:
        return replace(self, scenario=self.scenario.without(closed))

    @cached_property
    def _areas(self) -> dict[bool, FlatAreas]:
        """The safe problem's areas under True, and the true problem's under False."""
        areas = FlatAreas.of(self.scenario, self.measure.metric)
        return {True: areas.tightened(), False: areas.relaxed()}

    def problem(self, k: int | None, *, safe: bool) -> FreeProblem:
        scenario, measure, areas = self.scenario, self.measure, self._areas[safe]
        problem = FreeProblem(
            **_shared_fields(scenario, k),
            targets=measure.rows.targets,
            fixed=self._places(scenario.existing) if len(scenario.existing) else None,
            allowed=areas.allowed,
            forbidden=areas.forbidden,
            capacity=math.inf if scenario.capacity is None else float(scenario.capacity),
            opening_cost=float(scenario.opening_cost or 0),
            supply=self._supply,
        )
        within = scenario.within
        return replace(problem, within=measure.safe_radius(within)) if safe and within else problem

    @cached_property
    def _supply(self) -> Supply | None:
        tariff = self.scenario.tariff
        if tariff is None or tariff.suppliers is None or tariff.inbound == 0:
            return None
        suppliers = Targets(self._places(tariff.suppliers), self.measure.metric.space)
        return Supply(suppliers, tariff.inbound * self.scenario.demand.weights, tariff.sources)

    def _places(self, sites: Sites) -> Floats:
        return self.measure.metric.rounded(self.measure.places(sites))

    def check(self, k: int | None) -> None:
        from geofacility.solver.continuous.infeasibility import check_free_reach

        problem, row_name = self.problem(k, safe=False), self.scenario.demand.layer.row_name
        check_problem(problem, row_name=row_name)
        check_free_reach(problem, row_name, self.measure.unit)

    def solve(
        self, k: int | None, control: Control, start: PlanRecord | None, *, safe: bool, effort: float = 1.0
    ) -> Solution:
        from geofacility.solver.continuous.search.solve import solve_free

        places = None if start is None or not len(start.new_sites) else self._places(start.new_sites)
        solve = partial(solve_free, control=control, start=places, effort=effort)
        problem = self.problem(k, safe=safe)
        return solve_merged(problem, solve) if is_worth_merging(problem) else solve(problem)

    def prove(self, k: int | None, solution: Solution, control: Control) -> Solution:
        from geofacility.solver.continuous.bounds.prove import prove_free

        problem = self.problem(k, safe=False)
        return _with_constants(self.scenario, prove_free(problem, _rescored(problem, solution), control))

    def record(self, solution: Solution) -> PlanRecord:
        assert solution.centers is not None
        new = self.measure.sites_at(solution.centers[len(self.scenario.existing) :])
        sites = self.scenario.existing.followed_by(new)
        record = allocate(self.scenario, sites, None, solution.labels, solution.rows, solution.shares)
        return polished(record, self.measure, solution)


@dataclass(frozen=True, eq=False)
class SiteFormulation:
    """`known_costs` are the distances to the sites, where another formulation has measured them already."""

    scenario: Scenario
    quota: Quota | None = None
    known_costs: Costs | None = None

    def select(self, existing: Ints, candidates: Ints) -> SiteFormulation:
        """With only the sites at these columns, in these roles."""
        costs = self._costs_at(np.r_[existing, candidates])
        return SiteFormulation(self.scenario.select(existing, candidates), known_costs=costs)

    def without(self, closed: Closure) -> SiteFormulation:
        costs = self._costs_at(np.delete(np.arange(len(self.sites)), sorted(closed)))
        return SiteFormulation(self.scenario.without(closed), known_costs=costs)

    @property
    def is_sampled(self) -> bool:
        """Whether the sites are too many junctions to weigh each one."""
        return isinstance(self._costs, NetworkCosts)

    def _costs_at(self, columns: Ints) -> Costs | None:
        if not isinstance(costs := self._costs, DenseCosts):
            return None
        if (places := costs.places()) is not None:
            row_places, site_places = places
            places = row_places, site_places[columns]
        return DenseCosts(costs.matrix.take(columns, axis=1), places)

    @cached_property
    def sites(self) -> Sites:
        assert self.scenario.candidates is not None
        return self.scenario.existing.followed_by(self.scenario.candidates)

    @cached_property
    def _costs(self) -> Costs:
        measure = self.scenario.measure
        if self.known_costs is not None:
            return self.known_costs
        if isinstance(measure, DirectMeasure):
            return measure.distance_matrix(self.sites, self.scenario.within)
        return measure.distance_matrix(self.sites)

    @cached_property
    def _rated_costs(self) -> Costs | None:
        """None where rates only scale the weights."""
        scenario, tariff = self.scenario, self.scenario.tariff
        if tariff is None or not tariff.depends_on_site:
            return None
        varying = replace(tariff, handling=tariff.handling - tariff.flat_handling)
        return varying.at(scenario.measure, self.sites).costs(self._costs)

    def _problem(self, k: int | None, costs: Costs | None = None) -> SiteProblem:
        """Without `costs`, which may take long to compute, it is only fit to be checked."""
        scenario, columns = self.scenario, np.arange(len(self.sites))
        opening = per_facility(scenario.opening_cost, columns, len(columns))
        return SiteProblem(
            **_shared_fields(scenario, k),
            costs=costs or DenseCosts(np.broadcast_to(np.nan, (len(scenario.demand), len(columns)))),
            fixed=columns[: len(scenario.existing)],
            capacity=per_facility(scenario.capacity, columns, len(columns)),
            opening_cost=None if opening is None else np.where(columns < len(scenario.existing), 0, opening),
        )

    def problem(self, k: int | None, *, safe: bool) -> SiteProblem:
        problem, measure = self._problem(k, self._costs), self.scenario.measure
        if self._rated_costs is not None:
            weights = self.scenario.demand.weights
            problem = replace(problem, weights=weights, costs=self._rated_costs, distances=self._costs)
        problem = problem if self.quota is None else QuotaProblem(**vars(problem), quota=self.quota)
        is_approximate = isinstance(self._costs, DirectCosts)
        if safe and problem.within and is_approximate and isinstance(measure, DirectMeasure):
            return replace(problem, within=measure.safe_radius(problem.within))
        return problem

    def check_values(self, k: int | None) -> None:
        check_problem(self._problem(k), row_name=self.scenario.demand.layer.row_name)

    def check(self, k: int | None) -> None:
        scenario, measure = self.scenario, self.scenario.measure
        self.check_values(k)
        if scenario.required_distance is None and isinstance(measure, DirectMeasure):
            return
        least = measure.nearest(scenario.existing)[1] if k == 0 else self._least_distances
        check_reach(self._problem(k), least, scenario.demand.layer.row_name, unit=measure.unit)

    @cached_property
    def _least_distances(self) -> Floats:
        return self.scenario.measure.nearest(self.sites)[1]

    def solve(
        self, k: int | None, control: Control, start: PlanRecord | None, *, safe: bool, effort: float = 1.0
    ) -> Solution:
        from geofacility.solver.discrete.solve import solve_sites

        existing, row_name = len(self.scenario.existing), self.scenario.demand.layer.row_name
        columns = None if start is None or start.columns is None else existing + start.candidate_positions
        problem = self.problem(k, safe=safe)
        return solve_sites(problem, control, start=columns, effort=effort, row_name=row_name)

    def prove(self, k: int | None, solution: Solution, control: Control) -> Solution:
        from geofacility.solver.discrete.prove import prove_sites

        problem = self.problem(k, safe=False)
        # Costs that fall short of the geodesic give a lower bound only where no weight is negative.
        fall_short = isinstance(problem.costs, DirectCosts) and isinstance(problem.costs.targets.space, Globe)
        if problem.weights.min() < 0 and fall_short:
            note = "No bound is known for negative weights with this many rows and candidates on the Earth."
            return replace(solution, bound_note=note)
        return _with_constants(self.scenario, prove_sites(problem, _rescored(problem, solution), control))

    def record(self, solution: Solution) -> PlanRecord:
        assert solution.sites is not None
        order = np.argsort(solution.sites)
        columns, labels = solution.sites[order], relabelled(solution.labels, order)
        return allocate(
            self.scenario, self.sites.take(columns), columns, labels, solution.rows, solution.shares
        )


def _rescored(problem: FreeProblem | SiteProblem, solution: Solution) -> Solution:
    """A safe problem's answer as one to the true problem, whose radius of coverage is a little larger."""
    if not problem.objective.is_covering:
        return solution
    distances = np.where(solution.labels == UNSERVED, np.inf, solution.distances)
    return replace(solution, objective=problem.score(distances, solution.rows, solution.shares))


def _with_constants(scenario: Scenario, proven: Solution) -> Solution:
    """Handling at one rate, and what existing facilities pay, are the same in every plan of a problem."""
    if proven.bound is None:
        return proven
    handling = 0.0 if scenario.tariff is None else scenario.tariff.flat_handling
    return replace(proven, bound=proven.bound + handling * scenario.demand.weights.sum() + scenario.upkeep)


Formulation = FreeFormulation | SiteFormulation


def formulate(scenario: Scenario) -> Formulation:
    if scenario.candidates is not None:
        return SiteFormulation(scenario)
    assert isinstance(scenario.measure, DirectMeasure)
    return FreeFormulation(scenario, scenario.measure)
