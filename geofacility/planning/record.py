"""What planning returns: the plain record from which every table, text, file and map is made."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from geofacility.arrays import Floats, Ints
from geofacility.io.reading import Layer
from geofacility.model.sites import Sites
from geofacility.planning.alternatives.answer import Alternatives
from geofacility.planning.assignment import Assignment
from geofacility.planning.ledger import Ledger
from geofacility.planning.scenario import Scenario
from geofacility.planning.totals import Totals
from geofacility.solver.problem import relative_gap

if TYPE_CHECKING:
    from geofacility.solver.paper.multistart import PaperRun

Sums = TypeVar("Sums")
# From some rows, their weights and their assignment.
RowTask = Callable[[pd.DataFrame, Floats, Assignment], Sums]


class PartitionedRows(Protocol):
    """The rows of demand too large to gather, for which the scenario's own demand holds merged cells."""

    @property
    def count(self) -> int: ...

    @property
    def header(self) -> Layer:
        """The columns, with no rows."""

    def sums(self, task: RowTask[Sums], count: int) -> list[Sums]:
        """The task's result for each partition, with its rows at the nearest of the first facilities."""

    def assignments(self) -> Any:
        """A lazy frame of the rows with their facility and distance."""

    def save(self, path: Path, layers: Mapping[str, Callable[[], Any]], inputs: tuple[Path, ...]) -> None:
        """Write the layers, and the assignments in the formats that can take them."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanRecord:
    """Facilities, with their demand assigned and measured exactly.

    Attributes:
        sites: The facilities, existing ones first. A facility's number is its position plus 1.
        columns: Their positions among the scenario's existing sites and candidates; None if placed freely.
        any_count: Whether the bound holds for any number of facilities, and not only for this one.
        fewest_possible: A lower bound on the number of new facilities, where the service distance decides it.
        before: The totals with each row at its nearest existing facility, where there are new ones too.
        today: Where facilities may close, the record of the whole network, whose totals are `before`.
        before_assignment: The assignment of which those are the totals.
        breakdowns, alternatives: What `Plan.including` adds. The tables are named `bands` and `by`.
        partitions: Where given, `totals` and `before` are of these rows, and `assignment` is of their cells.
        paper_run: How the paper's method reached the plan; None for a plan from the search.
    """

    scenario: Scenario
    sites: Sites
    columns: Ints | None
    assignment: Assignment
    totals: Totals
    stop_reason: str = "converged"
    bound: float | None = None
    bound_note: str | None = None
    any_count: bool = False
    fewest_possible: int | None = None
    broken_rules: tuple[str, ...] = ()
    before: Totals | None = None
    today: PlanRecord | None = None
    before_assignment: Assignment | None = None
    breakdowns: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    alternatives: Alternatives | None = None
    partitions: PartitionedRows | None = None
    paper_run: PaperRun | None = None

    @classmethod
    def of(cls, scenario: Scenario, sites: Sites, columns: Ints | None, assignment: Assignment) -> PlanRecord:
        demand = scenario.demand
        if scenario.tariff is not None:
            assignment = scenario.tariff.at(scenario.measure, sites, columns).priced(assignment)
        totals = Totals.of(assignment, demand.weights, demand.loads, len(sites), scenario.within)
        return cls(scenario=scenario, sites=sites, columns=columns, assignment=assignment, totals=totals)

    @property
    def objective(self) -> float:
        return self.scenario.objective.value(self.totals) + float(self.opening_costs.sum())

    @property
    def before_objective(self) -> float | None:
        """That of the existing facilities alone, with what they pay."""
        scenario = self.scenario.today or self.scenario
        return None if self.before is None else scenario.objective.value(self.before) + scenario.upkeep

    @property
    def opening_costs(self) -> Floats:
        """What each facility pays."""
        count = len(self.sites)
        costs = per_facility(self.scenario.opening_cost, self.columns, count)
        exempt = 0 if self.scenario.charges_existing else len(self.scenario.existing)
        return np.where(np.arange(count) < exempt, 0.0, 0.0 if costs is None else costs)

    @cached_property
    def ledger(self) -> Ledger:
        """Only for a scenario with a tariff."""
        scenario = self.scenario
        assert scenario.tariff is not None
        prices = scenario.tariff.at(scenario.measure, self.sites, self.columns)
        return Ledger.of(prices, self.assignment, scenario.demand.weights)

    @property
    def cost_breakdown(self) -> dict[str, float] | None:
        """The parts that add up to the objective; None where that is no sum of weight x distance."""
        if not self.scenario.objective.is_linear:
            return None
        costs = {"travel": self.totals.travel_cost, "inbound": 0.0, "handling": 0.0}
        if self.scenario.tariff is not None:
            costs = {kind: float(getattr(self.ledger, kind).sum()) for kind in costs}
        return {**costs, "opening": float(self.opening_costs.sum())}

    @property
    def loss(self) -> float:
        """The objective, signed so that lower is better."""
        return self.scenario.objective.loss(self.objective)

    def rank(self, *, seeks_fewest: bool) -> tuple[bool, int, float]:
        """Orders checked plans, the best first: by the rules, the number of facilities, and the objective."""
        return bool(self.broken_rules), len(self.sites) if seeks_fewest else 0, self.loss

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def new_sites(self) -> Sites:
        return self.sites.take(np.arange(len(self.scenario.existing), len(self.sites)))

    @property
    def candidate_positions(self) -> Ints:
        """Where the new facilities stand among the candidates."""
        assert self.columns is not None
        existing = len(self.scenario.existing)
        return self.columns[existing:] - existing

    @property
    def capacities(self) -> Floats | None:
        return per_facility(self.scenario.capacity, self.columns, len(self.sites))

    @property
    def demand_count(self) -> int:
        return len(self.scenario.demand) if self.partitions is None else self.partitions.count


def per_facility(values: float | Floats | None, columns: Ints | None, count: int) -> Floats | None:
    if isinstance(values, np.ndarray):
        return values[columns]
    return None if values is None else np.full(count, values)
