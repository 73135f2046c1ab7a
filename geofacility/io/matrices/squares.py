"""Matrices whose sites are places of the demand."""

import numpy as np
from scipy.sparse import csc_array

from geofacility.arrays import Floats, Ints
from geofacility.io import guesses
from geofacility.io.matrices.cells import dense
from geofacility.io.matrices.direction import MatrixEnds, choosing
from geofacility.io.matrices.ids import Ids

# So many sites are enough to show how a matrix is laid out.
_SAMPLE = 500


def own_rows(demand: Ids, sites: Ids, costs: csc_array) -> Ints:
    """For each site, the row of costs that is the same place; -1 for none.

    Demand and sites are often both numbered from 1. Then equal numbers are one place only if every such
    trip costs nothing, or less than any other to that site.
    """
    rows = np.asarray(demand.values.get_indexer(sites.values))
    shared = np.flatnonzero(rows >= 0)
    if not sites.small[shared].all():
        return rows
    block = _block(costs, rows[shared[:_SAMPLE]], shared[:_SAMPLE])
    diagonal = block.diagonal().copy()
    np.fill_diagonal(block, np.inf)
    is_least = len(shared) > 3 and ((diagonal[:, None] < block) & (diagonal < block)).all()
    is_free = len(shared) > 1 and (diagonal == 0).all()
    return rows if is_least or is_free else np.full(len(rows), -1)


def with_diagonal(label: str, demand: Ids, sites: Ids, costs: csc_array, omits_self: bool) -> csc_array:
    """Add each place's trip to itself where the writer leaves that out. For other writers, warn."""
    rows = demand.values.get_indexer(sites.values)
    if len(rows) < 2 or (rows < 0).any():
        return costs
    pairs = costs.tocoo()
    if (rows[pairs.col] == pairs.row).any():
        return costs
    block = _block(costs, rows[:_SAMPLE], np.arange(len(rows))[:_SAMPLE])
    both = np.isfinite(block) & np.isfinite(block.T)
    if not both.any():
        return costs
    finding = f"{label} has no cost from any place to itself, so"
    if not (omits_self and np.allclose(block[both], block.T[both])):
        guesses.warn(f"{finding} no site can serve its own place.", "If it can, add those costs as 0.")
        return costs
    guesses.warn(f"{finding} that is taken as 0.", "If demand and sites are different places, add the costs.")
    where = np.r_[pairs.row, rows], np.r_[pairs.col, np.arange(len(rows))]
    return csc_array((np.r_[pairs.data, np.zeros(len(rows))], where), shape=costs.shape)


def warn_of_triangle(label: str, demand: Ids, sites: Ids, costs: csc_array) -> None:
    """A chart of distances lists each pair once, and means it for both directions."""
    rows = demand.values.get_indexer(sites.values)
    shared = np.flatnonzero(rows >= 0)[:_SAMPLE]
    if len(shared) < 3:
        return
    known = np.isfinite(_block(costs, rows[shared], shared))
    if (known != known.T)[np.triu_indices(len(shared), 1)].all():
        guesses.warn(
            f"{label} has each pair of places in one direction only, so the other counts as unreachable.",
            "If the costs hold both ways, fill in the other half.",
        )


def warn_of_direction(label: str, ends: MatrixEnds, demand: Ids, costs: csc_array) -> None:
    """Say which way a matrix was read, if the other way would give other costs."""
    sites = ends.sites.main
    rows = demand.values.get_indexer(sites.values)
    is_square = len(rows) == len(demand.values) and (rows >= 0).all()
    if is_square and _is_symmetric(costs[rows]):
        return
    guesses.warn(
        f"In {label}, both {demand.title} and {sites.title} hold the demand's ids, and the costs are "
        f"asymmetric. The demand is taken to be in {demand.title}.",
        f"For the other direction, give {choosing(ends.turned())}; `CostMatrix.demand_id` confirms this one.",
    )


def _is_symmetric(costs: csc_array) -> bool:
    costs, turned = costs.sorted_indices(), costs.T.tocsc()
    same_pairs = np.array_equal(costs.indptr, turned.indptr) and np.array_equal(costs.indices, turned.indices)
    return same_pairs and np.allclose(costs.data, turned.data)


def _block(costs: csc_array, rows: Ints, columns: Ints) -> Floats:
    return dense(costs[:, columns][rows])
