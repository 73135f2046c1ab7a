"""The rows and energy terms that one stage searches on, and the solutions that are scored by them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.assignment.assign import assign_rows
from geofacility.solver.continuous.region import Region, project_all
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.arrays import EnergyTerms, PackedInstance
from geofacility.solver.control import Control
from geofacility.solver.geometry.packing import with_points
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.jit import chunks
from geofacility.solver.problem import RULE_TOLERANCE
from geofacility.solver.supply import Supply


@dataclass(frozen=True)
class FreeSolution:
    """Facilities in lifted coordinates, the fixed ones first, with their assignment and its score."""

    centers: Floats
    labels: Ints
    distances: Floats
    multipliers: Floats  # of the load limits, kept to warm-start the next assignment
    energy: float
    uncovered: float
    feasible: bool

    def rank(self) -> tuple[bool, float]:
        return not self.feasible, self.energy


@dataclass(frozen=True)
class FreeInstance:
    targets: Targets
    weights: Floats
    cover_weights: Floats  # what a row counts for under a radius; at 0 it has no maximum distance either
    loads: Floats
    fixed: Floats
    region: Region
    terms: EnergyTerms
    extent: float  # the size of the demand, to which tolerances are scaled
    supply: Supply | None = None

    @cached_property
    def packed(self) -> PackedInstance:
        """In one of two types, to keep compilations few: round rows with no region, and everything else."""
        is_plain = self.targets.are_round and self.region.side == 0
        geometry = self.targets.pruned_geometry if is_plain else self.targets.geometry
        if self.supply is not None:
            geometry = with_points(geometry, self.supply.suppliers.anchors)
        region = None if is_plain else self.region
        # A stray integer would make numba compile the search again.
        terms = EnergyTerms(self.terms.squarings, *map(float, self.terms[1:]))
        rows = self.weights, self.cover_weights, self.loads, self.repelling
        is_nonconvex = self.region.side != 0 or len(self.repelling) > 0
        takes_nearest = not (self.is_loaded or self.has_reach) and self.supply is None
        traits = is_nonconvex, takes_nearest and self.targets.are_round
        return PackedInstance(geometry, region, terms, *rows, len(self.fixed), self.extent, *traits)

    @cached_property
    def repelling(self) -> Ints:
        return np.flatnonzero(self.weights < 0)

    @property
    def anchors(self) -> Floats:
        """The rows and then the suppliers: the places that draw facilities."""
        return self.packed.geometry.anchors

    @property
    def is_loaded(self) -> bool:
        return self.terms.capacity < math.inf or self.terms.min_load > 0

    @property
    def has_reach(self) -> bool:
        """Whether there is a maximum distance or a covering radius."""
        return min(self.terms.max_distance, self.terms.radius) < math.inf

    @property
    def is_unconstrained(self) -> bool:
        """Whether the energy is only a sum over rows that attract, with facilities free to go anywhere."""
        return not (self.is_loaded or self.has_reach or self.packed.is_nonconvex)

    @property
    def is_separable(self) -> bool:
        """Whether the energy is a sum over groups of facilities, so that threads may take one each."""
        return len(self.repelling) == 0 and (self.terms.radius == math.inf or self.terms.max_uncovered == 0)

    @property
    def work_unit(self) -> float:
        """Distances are about half of the counted work on Euclidean points, and nearly all on shapes."""
        return 0.5 + 0.5 * self.targets.effort()

    def with_rows(self, targets: Targets, convert: Callable[[Floats], Floats]) -> FreeInstance:
        """On other rows, whose weights and loads `convert` makes from these."""
        weights = convert(self.weights)
        cover_weights = weights if self.cover_weights is self.weights else convert(self.cover_weights)
        loads = convert(self.loads) if self.is_loaded else cover_weights
        supply = self.supply
        if supply is not None:  # rows are merged only if they have one source, which is then their mean
            sources = convert(supply.sources.astype(float)) / convert(np.ones(len(self.targets)))
            supply = replace(
                supply, weights=convert(supply.weights), sources=sources.round().astype(np.int64)
            )
        return replace(
            self, targets=targets, weights=weights, cover_weights=cover_weights, loads=loads, supply=supply
        )

    def with_terms(self, **changes: Any) -> FreeInstance:
        return replace(self, terms=self.terms._replace(**changes))

    def with_penalty(self, penalty: float, count: int) -> FreeInstance:
        """Charge this for breaking a rule by the distance, weight or load of one of `count` facilities."""
        covering = self.terms.radius < math.inf
        return self.with_terms(
            distance_penalty=penalty / self.terms.max_distance,
            cover_penalty=penalty * count / (self.cover_weights.sum() or 1) if covering else 0,
            load_penalty=penalty * count / (self.loads.sum() or 1) if self.is_loaded else 0,
        )

    def strict(self) -> FreeInstance:
        """With penalties far above anything that breaking a rule could save."""
        if not (self.has_reach or self.is_loaded):
            return self
        travel = np.abs(self.weights).sum() * float(self.unit_costs(np.array(self.extent)))
        if self.supply is not None:
            longest = self.extent + self.supply.legs(self.flat(self.targets.anchors[:1])).max()
            travel += self.supply.weights.sum() * longest
        return self.with_penalty(1e6 * (travel + self.terms.opening_cost), 1)

    def covering(self, required: Floats) -> FreeInstance:
        """With the radius as the maximum distance of the rows for which `required` is positive."""
        limited = self.with_terms(max_distance=self.terms.radius, radius=math.inf)
        return replace(limited, cover_weights=required).strict()

    def active_cover_penalty(self, uncovered: float) -> float:
        return float(self.terms.cover_penalty) if uncovered > self.terms.max_uncovered else 0.0

    def unit_costs(self, distances: Floats) -> Floats:
        if self.terms.squarings == 0 and self.terms.unit == 1:
            return distances
        return (distances / self.terms.unit) ** (1 << self.terms.squarings)

    def row_energies(self, distances: Floats, cover_penalty: float) -> Floats:
        """Of each row at one distance or, given a table [option, row], at each."""
        terms, energies = self.terms, self.weights * self.unit_costs(distances)
        if terms.max_distance < math.inf:
            excess = np.maximum(distances - terms.max_distance, 0)
            energies += terms.distance_penalty * excess * (self.cover_weights > 0)
        if terms.radius < math.inf:
            energies += cover_penalty * self.cover_weights * (distances > terms.radius)
        return energies

    def energies_at(self, places: Floats, distances: Floats) -> Floats:
        """A table [..., row], inbound legs included, for places [..., axis] at these distances."""
        energies = self.row_energies(distances, self.terms.cover_penalty)
        if self.supply is None:
            return energies
        return energies + self.supply.costs(self.supply.legs(self.flat(places))).T.reshape(energies.shape)

    def worst(self, solution: FreeSolution) -> float:
        return float(solution.distances.max(initial=0, where=self.cover_weights > 0))

    def cost(self, solution: FreeSolution) -> float:
        """The size of the travel term, to which temperatures and tolerances are scaled."""
        travel = float((np.abs(self.weights) * self.unit_costs(solution.distances)).sum())
        if self.supply is None:
            return travel
        # Moving a facility changes an inbound leg by no more than the distance moved, however long the leg.
        inbound = self.supply.paid(self.flat(solution.centers), solution.labels)
        return travel + float(np.minimum(inbound, self.supply.weights * solution.distances).sum())

    def overloads(self, labels: Ints, count: int) -> Floats:
        """How far each facility's load is above its capacity (+) or below its minimum (-)."""
        if not self.is_loaded:
            return np.zeros(count)
        held = np.bincount(labels, self.loads, count)
        outside = held - np.clip(held, self.terms.min_load, self.terms.capacity)
        return np.where(np.abs(outside) > RULE_TOLERANCE * held / 2, outside, 0.0)

    def score(self, centers: Floats, labels: Ints, distances: Floats, multipliers: Floats) -> FreeSolution:
        terms, cover = self.terms, self.cover_weights
        uncovered = float(cover.sum(where=distances > terms.radius)) if terms.radius < math.inf else 0.0
        overload = float(np.abs(self.overloads(labels, len(centers))).sum())
        lacking = max(0.0, uncovered - terms.max_uncovered)
        opening = terms.opening_cost * (len(centers) - len(self.fixed))
        energy = self.row_energies(distances, 0.0).sum() + opening
        if self.supply is not None:
            energy += self.supply.paid(self.flat(centers), labels).sum()
        energy += terms.cover_penalty * lacking + terms.load_penalty * overload
        too_far = terms.max_distance < math.inf and ((distances > terms.max_distance) & (cover > 0)).any()
        feasible = not (too_far or lacking or overload)
        return FreeSolution(centers, labels, distances, multipliers, float(energy), uncovered, feasible)

    def rescore(self, solution: FreeSolution) -> FreeSolution:
        """A solution of the same rows, scored by these terms."""
        return self.score(solution.centers, solution.labels, solution.distances, solution.multipliers)

    def project(self, places: Floats) -> Floats:
        """The nearest places where new facilities may stand."""
        places = np.array(places, float, order="C")
        if self.region.side:
            project_all(self.region, places)
        return places

    def flat(self, places: Floats) -> Floats:
        """The flat coordinates, in one list, of an array [..., axis] of lifted places."""
        return self.targets.space.flatten(places.reshape(-1, places.shape[-1]))

    def project_any(self, places: Floats) -> Floats:
        """As `project`, for an array [..., axis] of places that may be off the globe's surface."""
        return self.project(self.targets.space.lift(self.flat(places))).reshape(places.shape)

    def distances(self, places: Floats) -> Floats:
        """A table [..., row] for places [..., axis]."""
        return self.targets.distances(self.flat(places)).T.reshape(*places.shape[:-1], len(self.targets))

    def labelled(self, centers: Floats, labels: Ints) -> FreeSolution:
        """With rows at these facilities, except that repelling ones count their nearest."""
        table = self.distances(centers)
        labels = np.where(self.weights < 0, table.argmin(axis=0), labels)
        return self.score(centers, labels, table[labels, np.arange(len(labels))], np.zeros(len(centers)))

    def nearest(self, centers: Floats) -> FreeSolution:
        """With each row at its nearest facility, or with suppliers at its cheapest within reach."""
        if self.supply is None:
            return self.score(centers, *self.targets.nearest_lifted(centers), np.zeros(len(centers)))
        labels, distances = np.empty(len(self.targets), np.int64), np.empty(len(self.targets))
        for part, table, ranks in self._ranked(centers):
            labels[part] = ranks.argmin(axis=1)
            distances[part] = table[np.arange(len(table)), labels[part]]
        return self.score(centers, labels, distances, np.zeros(len(centers)))

    def _ranked(self, centers: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """Parts of the rows, with tables [row, facility] of distances and of what a row chooses by."""
        terms, supply = self.terms, self.supply
        places, rows = self.flat(centers), np.arange(len(self.targets))
        legs = None if supply is None else supply.legs(places)
        for part in chunks(len(rows), max(1, (1 << 21) // len(centers))):
            table = self.targets.distances(places, rows[part])
            if supply is None or legs is None:
                yield part, table, table.copy()
                continue
            ranks = supply.costs(legs, part) + self.weights[part, None] * table
            if terms.max_distance < math.inf:
                excess = np.maximum(table - terms.max_distance, 0)
                ranks += terms.distance_penalty * excess * (self.cover_weights[part, None] > 0)
            yield part, table, ranks

    def assign(self, centers: Floats, control: Control, labels: Ints | None = None) -> FreeSolution:
        """Give every row a facility. Under load limits, `labels` is an assignment to improve on."""
        solution, width = self.nearest(centers), tuning.FIRST_OPTIONS
        while self.overloads(solution.labels, len(centers)).any():
            solution = self._assign_loads(centers, min(width, len(centers)), labels, control)
            if width >= len(centers) or 3 * width * len(self.targets) > tuning.MAX_PAIRS:
                break
            width *= 3
        return solution

    def _assign_loads(
        self, centers: Floats, width: int, labels: Ints | None, control: Control
    ) -> FreeSolution:
        """Under load limits, with each row offered its `width` best facilities."""
        terms, rows, count = self.terms, np.arange(len(self.targets)), len(centers)
        options, table = np.empty((len(rows), width), np.int64), np.empty((len(rows), width))
        for part, full, keys in self._ranked(centers):
            if labels is not None and width > 1:
                keys[np.arange(len(keys)), labels[part]] = -1
            options[part] = np.argpartition(keys, width - 1, axis=1)[:, :width]
            table[part] = np.take_along_axis(full, options[part], 1)
        limits = np.full(count, float(terms.min_load)), np.full(count, float(terms.capacity))
        tried: list[FreeSolution] = []
        # A share to cover ties the rows together, so raise its penalty until enough are covered.
        edge_cost = float(self.unit_costs(np.array(terms.radius)))
        for factor in (0, 0.1, 1, 10, 1e4):
            penalty = factor and factor * edge_cost * self.weights.max() / self.cover_weights.max()
            costs = self.row_energies(table.T, penalty).T
            if (supply := self.supply) is not None:
                costs += (
                    supply.weights[:, None]
                    * supply.legs(self.flat(centers))[supply.sources[:, None], options]
                )
            chosen, _ = assign_rows(options, costs, self.loads, *limits, start=labels, control=control)
            slots = (options == chosen[:, None]).argmax(axis=1)
            slots[self.repelling] = table[self.repelling].argmin(axis=1)
            tried.append(self.score(centers, options[rows, slots], table[rows, slots], np.zeros(count)))
            if tried[-1].uncovered <= terms.max_uncovered:
                break
        return min(tried, key=FreeSolution.rank)
