"""The plan as a function of where one facility stands, under direct travel.

Places are in flat coordinates. Each comes with a margin: every trip to the place counts as that much more
favourable, or less if it is negative. That bounds the function over a cell around the place.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.alternatives import tuning
from geofacility.planning.alternatives.limits import MoveLimits, ReachLimit
from geofacility.planning.alternatives.moves import load_limits, without
from geofacility.planning.alternatives.shortfall import most_shortfall
from geofacility.planning.assignment import CHECK_TOLERANCE, is_within
from geofacility.planning.record import PlanRecord
from geofacility.solver.geometry.space import Globe
from geofacility.solver.supply import with_nearest

_FEW_PLACES = 8
# Rows that are more than so many radii away cannot matter to an edge that the radius sets.
_MOST_RADII = 1.25


@dataclass(frozen=True, eq=False)
class TripTables:
    """Distances and costs [row, place] to one facility, precise enough for the limits."""

    record: PlanRecord
    measure: DirectMeasure
    limits: MoveLimits
    facility: int

    def distances(self, rows: Ints, places: Floats) -> Floats:
        """The solver's, which on the Earth fall a little short."""
        return self.measure.rows.targets.distances(places, rows)

    def correct(self, rows: Ints, places: Floats, distances: Floats, wanted: Bools) -> bool:
        """Measure the wanted pairs exactly, where they are long enough to need it. True if any is."""
        row, place = np.nonzero(wanted & (distances > self._exact_beyond[rows, None]))
        if len(row):
            distances[row, place] = self.measure.rows.take(rows[row]).distances(places, place)
        return bool(len(row))

    def costs(self, rows: Ints, places: Floats, distances: Floats, margins: Floats) -> Floats:
        """Per unit of weight."""
        scenario, trips = self.record.scenario, distances
        if margins.any():
            # A row that repels is favoured by a longer trip.
            signs = np.where(scenario.demand.weights[rows, None] < 0, -1, 1) if self.repels else 1
            trips = np.maximum(distances - signs * margins, 0)
        if (tariff := scenario.tariff) is None:
            return trips if scenario.objective.power == 1 else trips**scenario.objective.power
        costs = tariff.travel[rows, None] * trips + self._handling
        if tariff.inbound:
            starts = self._suppliers.repeat(len(places), axis=0)
            ends = np.tile(places, (len(self._suppliers), 1))
            legs = with_nearest(self.measure.metric.between(starts, ends).reshape(-1, len(places)))
            costs += (tariff.inbound * np.maximum(legs - margins, 0))[tariff.sources[rows]]
        return costs

    @cached_property
    def repels(self) -> bool:
        return bool(self.record.scenario.demand.weights.min() < 0)

    @cached_property
    def _handling(self) -> float:
        record, tariff = self.record, self.record.scenario.tariff
        assert tariff is not None
        return float(tariff.at(self.measure, record.sites, record.columns).handling[self.facility])

    @cached_property
    def _suppliers(self) -> Floats:
        tariff = self.record.scenario.tariff
        assert tariff is not None
        assert tariff.suppliers is not None
        return self.measure.places(tariff.suppliers)

    def spread(self, middles: Floats, places: Floats) -> Floats:
        """The most by which a trip changes between each middle and the place in the same row."""
        metric = self.measure.metric
        lengths = metric.between(middles, places)
        return lengths if metric.is_geodesic else np.maximum(lengths, metric.between(places, middles))

    @cached_property
    def _exact_beyond(self) -> Floats:
        """Per row, the solver's distance beyond which it falls too far short of the geodesic."""
        record, limits, targets = self.record, self.limits, self.measure.rows.targets
        if not isinstance(globe := targets.space, Globe):
            return np.full(len(targets), np.inf)
        errors = [reach.precision / reach.radius for reach in limits.reaches if reach.radius]
        if np.isfinite(limits.cost):
            terms = np.abs(record.assignment.amounts(record.scenario.demand.weights)) @ record.assignment.cost
            errors.append(limits.cost_precision / (float(terms) or 1) / record.scenario.objective.power)
        lengths = globe.a * np.geomspace(1e-4, 1, 60)
        short = [1 - globe.safe_radius(length) / length <= min(errors, default=0) / 10 for length in lengths]
        return np.asarray(lengths[short].max(initial=0) - targets.geometry.radii)


class Relocation:
    """One facility moves, and each row goes to whichever facility is then best for it."""

    def __init__(self, tables: TripTables) -> None:
        self.tables, self.facility = tables, tables.facility
        self.record, self.limits = tables.record, tables.limits
        self.weights, self.loads = self.record.scenario.demand.weights, self.record.scenario.demand.loads
        self.rest = rest = without(self.record, self.facility)
        tariff, within = self.record.scenario.tariff, self.record.scenario.required_distance
        self.by_cost = tariff is not None and tariff.depends_on_site
        # Where the cheapest facility may not be the nearest, only one in reach can serve a row.
        self.max_distances = (
            np.where(self.weights > 0, within, np.inf) if self.by_cost and within is not None else None
        )
        # What each row pays if this facility does not serve it.
        self.fallback = (
            rest.cost
            if self.max_distances is None
            else np.where(is_within(rest.distance, self.max_distances), rest.cost, np.inf)
        )
        self.paid = self.weights * np.where(np.isfinite(self.fallback), self.fallback, 0)
        # What the other facilities reach is settled, wherever this one stands.
        self.reaches = [
            _remaining(limit, is_within(rest.distance, limit.radius)) for limit in self.limits.reaches
        ]
        self.cutoffs = np.full(len(self.weights), -np.inf)
        for reach in self.reaches:
            if reach.need > 0:
                self.cutoffs = np.maximum(
                    self.cutoffs, np.where(reach.amounts > 0, _MOST_RADII * reach.radius, 0)
                )
        # The longest trip to each row that can make any difference.
        self.longest = np.maximum(self.cutoffs, np.inf if self.by_cost else rest.distance)

    def excess(self, places: Floats, margins: Floats) -> tuple[Floats, Bools]:
        """The largest excess over a limit, and whether the loads then keep their rules."""
        excess, balanced = np.empty(len(places)), np.ones(len(places), dtype=bool)
        groups = [(np.arange(len(places)), np.arange(len(self.weights)))] if len(places) else []
        while groups:
            group, rows = groups.pop()
            rows = self._affected(rows, places[group], np.abs(margins[group]).max())
            if len(group) > _FEW_PLACES and len(group) * len(rows) > tuning.PAIRS_PER_TABLE:
                order = np.argsort(places[group, np.ptp(places[group], axis=0).argmax()], kind="stable")
                groups += [(half, rows) for half in np.array_split(group[order], 2)]
                continue
            distances = self.tables.distances(rows, places[group])
            pairs = rows, places[group], distances
            excess[group] = self._excess(*pairs, margins[group])
            # Longer trips cannot bring a place inside, unless they are to rows that repel.
            doubtful = (margins[group] == 0) & ((excess[group] < 1) | self.tables.repels)
            if doubtful.any() and self.tables.correct(
                *pairs, doubtful & (distances <= self.longest[rows, None])
            ):
                excess[group] = self._excess(*pairs, margins[group])
            if self.record.scenario.has_load_rule:
                balanced[group] = self._keeps_loads(*pairs, margins[group])
        return excess, balanced

    def _affected(self, rows: Ints, places: Floats, margin: float) -> Ints:
        """Those of the rows that a facility near any of the places could serve or reach."""
        middle = places[None, np.abs(places - places.mean(axis=0)).sum(axis=1).argmin()]
        spread = self.tables.spread(middle.repeat(len(places), axis=0), places).max() + margin
        distances = self.tables.distances(rows, middle)
        affected = distances[:, 0] - spread <= self.cutoffs[rows]
        if np.isfinite(self.limits.cost) or self.record.scenario.has_load_rule:
            # For a row that repels, it is a negative margin that shortens the trip.
            margins = (
                np.where(self.weights[rows, None] < 0, -spread, spread)
                if self.tables.repels
                else np.array([spread])
            )
            affected |= self._offers(rows, middle, distances, margins)[:, 0] <= self.fallback[rows]
        return np.asarray(rows[affected])

    def _offers(self, rows: Ints, places: Floats, distances: Floats, margins: Floats) -> Floats:
        """The costs, infinite for a row that is out of range and has another facility to go to."""
        costs = self.tables.costs(rows, places, distances, margins)
        if self.max_distances is None:
            return costs
        ranges = np.where(np.isfinite(self.fallback[rows]), self.max_distances[rows], np.inf)
        return np.where(is_within(distances - margins, ranges[:, None]), costs, np.inf)

    def _excess(self, rows: Ints, places: Floats, distances: Floats, margins: Floats) -> Floats:
        excess, weights = np.full(len(margins), -np.inf), self.weights[rows]
        if np.isfinite(self.limits.cost):
            costs = np.minimum(self._offers(rows, places, distances, margins), self.fallback[rows, None])
            excess = self.limits.cost_excess(self._total_paid - self.paid[rows].sum() + weights @ costs)
        for reach in self.reaches:
            over = reach.excess(distances, reach.amounts[rows], reach.need)
            excess = np.maximum(excess, over - margins / reach.precision)
        return excess

    @cached_property
    def _total_paid(self) -> float:
        return float(self.paid.sum())

    def _keeps_loads(self, rows: Ints, places: Floats, distances: Floats, margins: Floats) -> Bools:
        scenario, rest, count = self.record.scenario, self.rest, len(self.record.sites)
        # Moving a row takes its load from one facility and gives it to this one.
        shifts = np.zeros((count, len(rows)))
        served = rest.served[rows]
        shifts[rest.facility[rows][served], served] = -self.loads[rows][served]
        shifts[self.facility] = self.loads[rows]

        def loads(signed: Floats) -> Floats:
            if self.by_cost:
                taken = self._offers(rows, places, distances, signed) < self.fallback[rows, None]
            else:
                taken = np.maximum(distances - signed, 0) < rest.distance[rows, None]
            if scenario.may_leave_unserved and scenario.within is not None:
                taken &= is_within(distances - signed, scenario.within)
            return np.asarray(self._rest_loads[:, None] + shifts @ taken)

        # The least and the most that each facility can carry anywhere within the margins.
        light = loads(margins)
        heavy = loads(-margins) if margins.any() else light.copy()
        light[self.facility], heavy[self.facility] = heavy[self.facility].copy(), light[self.facility].copy()
        least, most = (limit[:, None] for limit in load_limits(self.record))
        fits = (light <= most * (1 + CHECK_TOLERANCE)) & (heavy >= least * (1 - CHECK_TOLERANCE))
        return np.asarray(fits.all(axis=0))

    @cached_property
    def _rest_loads(self) -> Floats:
        served = self.rest.served
        loads = np.bincount(self.rest.facility[served], self.loads[served], len(self.record.sites))
        return loads.astype(float)


def _remaining(limit: ReachLimit, reached: Bools) -> ReachLimit:
    return replace(limit, amounts=limit.amounts * ~reached, need=limit.need - limit.amounts[reached].sum())


class FixedAssignments:
    """Assignments that keep the load rules. Each still does so when the facility moves with its rows."""

    def __init__(self, tables: TripTables) -> None:
        self.tables, self.facility = tables, tables.facility
        self.shares: list[dict[int, float]] = []  # of each row that the facility serves
        self.costs: list[float] = []  # of the other facilities' rows
        self.needs: list[list[float]] = []  # per limit on reach, what the others leave
        scenario, self.reaches = tables.record.scenario, list(tables.limits.reaches)
        self.min_load = load_limits(tables.record)[0][self.facility]
        if scenario.may_leave_unserved and self.min_load:
            # A row that drops out of reach is unserved, and takes its load with it.
            self.reaches.append(replace(self.reaches[0], amounts=scenario.demand.loads))

    def add(self, record: PlanRecord) -> None:
        assignment, scenario = record.assignment, record.scenario
        own = assignment.facility == self.facility
        others = assignment.served & ~own
        shares = assignment.amounts(np.ones(len(scenario.demand)))[own]
        self.shares.append(dict(zip(assignment.rows(own).tolist(), shares.tolist(), strict=True)))
        self.costs.append(assignment.amounts(scenario.demand.weights)[others] @ assignment.cost[others])
        needs = [
            reach.need
            - assignment.amounts(reach.amounts)[others & is_within(assignment.distance, reach.radius)].sum()
            for reach in self.tables.limits.reaches
        ]
        self.needs.append([*needs, self.min_load][: len(self.reaches)])
        self.rows = np.array(sorted(set().union(*self.shares)), dtype=np.int64)
        self.table = np.array(
            [[shares.get(row, 0.0) for row in self.rows.tolist()] for shares in self.shares]
        )

    def excess(self, places: Floats, margins: Floats) -> Floats:
        """The excess of the assignment that suits each place best."""
        if not self.shares or not len(places):
            return np.full(len(places), np.inf)
        count = min(len(places), 1 + len(places) * len(self.rows) // tuning.PAIRS_PER_TABLE)
        groups = np.array_split(np.arange(len(places)), count)
        return np.concatenate([self._excess(places[group], margins[group]) for group in groups])

    def _excess(self, places: Floats, margins: Floats) -> Floats:
        tables, doubtful = self.tables, margins == 0
        distances = tables.distances(self.rows, places)
        excess = self._least_excess(places, distances, margins)
        if not tables.repels:
            # Geodesics are slow, and matter only where slightly longer trips could put a place on the edge.
            longest = distances + most_shortfall(tables.measure, self.rows, distances)
            doubtful &= (excess <= 0) & (self._least_excess(places, longest, margins) >= -1)
        if tables.correct(self.rows, places, distances, doubtful):
            return self._least_excess(places, distances, margins)
        return excess

    def _least_excess(self, places: Floats, distances: Floats, margins: Floats) -> Floats:
        tables, limits, rows = self.tables, self.tables.limits, self.rows
        weights = tables.record.scenario.demand.weights[rows]
        excess = np.full((len(self.table), len(places)), -np.inf)
        if np.isfinite(limits.cost):
            costs = tables.costs(rows, places, distances, margins)
            excess = limits.cost_excess(np.array(self.costs)[:, None] + (self.table * weights) @ costs)
        for known, (shares, needs) in enumerate(zip(self.table, self.needs, strict=True)):
            for reach, need in zip(self.reaches, needs, strict=True):
                over = reach.excess(distances, shares * reach.amounts[rows], need)
                excess[known] = np.maximum(excess[known], over - margins / reach.precision)
        return np.asarray(excess.min(axis=0))
