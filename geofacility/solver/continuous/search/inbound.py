"""The inbound leg in a subproblem.

While rows are assigned, it is a charge on each pair of row and facility. While facilities move, each supplier
that a facility draws from is one more row of its cluster, weighted by what it draws, so the steps that place
a facility need not know of suppliers. Choosing the nearest supplier anew is, like choosing the cheapest
facility, the part of the DCA that linearises the concave term.
"""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.continuous.region import onto_surface, project
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.arrays import WIDTH, PackedInstance, Subproblem
from geofacility.solver.geometry.measure import load_row, measure_batch
from geofacility.solver.geometry.packed import Batch, new_batch
from geofacility.solver.jit import inner, padded_zeros, uniform
from geofacility.solver.supply import Supply


class InboundWorkspace(NamedTuple):
    """Suppliers follow the demand in the instance's geometry. One past the last source is the nearest."""

    weights: Floats  # [demand row] -> what a unit of its leg costs
    sources: Ints
    member_weights: Floats  # the same for the rows of the subproblem
    member_sources: Ints
    suppliers: Batch
    legs: Floats  # [facility, source] -> distance
    draws: Floats  # [facility, source] -> the weights of the rows that take this leg
    costs: Floats  # [facility, row] -> energy


def most_supplier_rows(supply: Supply, width: int) -> int:
    """The most that a subproblem of so many facilities can add to its own rows."""
    return min(len(supply.weights), width * len(supply.suppliers))


def new_inbound_workspace(supply: Supply, width: int) -> InboundWorkspace:
    size, (count, dimension) = len(supply.weights), supply.suppliers.anchors.shape
    suppliers = new_batch(count, dimension)
    suppliers.rows[:], suppliers.coordinates[:] = size + np.arange(count), supply.suppliers.anchors.T
    return InboundWorkspace(
        weights=np.require(supply.weights, float, ["C", "W"]),
        sources=supply.sources % (count + 1),
        member_weights=padded_zeros(size),
        member_sources=padded_zeros(size, np.int64),
        suppliers=suppliers,
        legs=padded_zeros((WIDTH, count + 1)),
        draws=padded_zeros((WIDTH, count + 1)),
        costs=padded_zeros((width, size)),
    )


@inner
def _nearest_supplier(legs: Floats) -> int:
    nearest = 0
    for supplier in range(len(legs) - 1):
        nearest = supplier if legs[supplier] < legs[nearest] else nearest
    return nearest


@inner
def _measure_legs(inst: PackedInstance, sub: Subproblem, inbound: InboundWorkspace) -> None:
    count = len(inbound.suppliers.rows)
    for j in range(sub.totals.facilities):
        legs = inbound.legs[j]
        measure_batch(inst.geometry, inbound.suppliers, count, sub.centers[j], legs)
        legs[count] = legs[_nearest_supplier(legs)]
    sub.totals.work += sub.totals.facilities * (10 + 3 * count)


@inner
def gather_inbound(inst: PackedInstance, sub: Subproblem, inbound: InboundWorkspace) -> float:
    """Copy in the sources of a gathered subproblem, and return the cost of its legs as it stands."""
    _measure_legs(inst, sub, inbound)
    total = 0.0
    for r in range(sub.totals.members):
        row = sub.rows.batch.rows[r]
        inbound.member_weights[r], inbound.member_sources[r] = inbound.weights[row], inbound.sources[row]
        total += inbound.weights[row] * inbound.legs[sub.labels[r], inbound.sources[row]]
    return total


@inner
def fill_costs(inst: PackedInstance, sub: Subproblem, inbound: InboundWorkspace) -> None:
    """Table each row's energy at each facility, with its leg. Suppliers come with no covering radius."""
    _measure_legs(inst, sub, inbound)
    members, max_distance, penalty = sub.totals.members, inst.terms.max_distance, inst.terms.distance_penalty
    weights, leg_weights, sources = sub.rows.weights, inbound.member_weights, inbound.member_sources
    for j in range(sub.totals.facilities):
        costs, distances, legs = inbound.costs[j], sub.table[j], inbound.legs[j]
        for r in range(members):
            costs[r] = weights[r] * distances[r] + leg_weights[r] * legs[np.uint64(sources[r])]
        for r in range(members if max_distance < math.inf else 0):
            costs[r] += penalty * max(distances[r] - max_distance, 0.0) * (sub.rows.cover_weights[r] > 0)
    sub.totals.work += sub.totals.facilities * members


@inner
def add_supplier_rows(inst: PackedInstance, sub: Subproblem, inbound: InboundWorkspace) -> None:
    """After the members, a row for each pair of a facility and a supplier that it now draws from."""
    rows, draws, count, r = sub.rows, inbound.draws, len(inbound.suppliers.rows), sub.totals.members
    for member in range(sub.totals.members):
        draws[sub.labels[member], inbound.member_sources[member]] += inbound.member_weights[member]
    for j in range(sub.totals.facilities):
        draws[j, _nearest_supplier(inbound.legs[j])] += draws[j, count]
        draws[j, count] = 0.0
        for supplier in range(count):
            if draws[j, supplier] > 0:
                load_row(inst.geometry, rows.batch, r, inbound.suppliers.rows[supplier])
                rows.weights[r], rows.cover_weights[r] = draws[j, supplier], 0.0
                rows.distances[r], sub.labels[r] = inbound.legs[j, supplier], j
                draws[j, supplier], r = 0.0, r + 1
    sub.totals.rows = r


@inner
def shift_towards_supplier(
    inst: PackedInstance, inbound: InboundWorkspace, row: int, random: Ints, place: Floats
) -> None:
    """At times, move a place drawn for this row to its supplier, or part of the way there.

    Where the inbound leg is dear, a facility that is put on a row wins no rows, and so would never descend.
    """
    if uniform(random) >= tuning.SUPPLIER_SHARE:
        return
    suppliers, supplier, count = inbound.suppliers, inbound.sources[row], len(inbound.suppliers.rows)
    if supplier == count and uniform(random) < tuning.ANY_SUPPLIER_SHARE:
        supplier = int(uniform(random) * count)
    elif supplier == count:
        measure_batch(inst.geometry, suppliers, count, place, inbound.legs[0])
        supplier = _nearest_supplier(inbound.legs[0])
    left = max(2 * uniform(random) - 1, 0.0)
    for a in range(len(place)):
        place[a] = suppliers.coordinates[a, supplier] + left * (place[a] - suppliers.coordinates[a, supplier])
    onto_surface(inst.geometry.metric, place)
    project(inst.region, place)
