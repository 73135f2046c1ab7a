"""Travel by a matrix of costs that was computed elsewhere."""

from __future__ import annotations

import logging
from dataclasses import KW_ONLY, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from geofacility.arrays import Floats, Ints, Shapes
from geofacility.errors import InputError
from geofacility.io.guesses import warn
from geofacility.io.matrices.cells import dense
from geofacility.io.matrices.columns import NamedColumns
from geofacility.io.matrices.ids import spelling_hint
from geofacility.io.matrices.joining import JoinedTable
from geofacility.io.matrices.layout import read_matrix
from geofacility.io.matrices.repeats import distinct_rows, without_trips
from geofacility.io.matrices.sites import MatrixSites
from geofacility.io.reading import Layer
from geofacility.io.reading.columns import name_columns
from geofacility.io.reading.limits import check_limit
from geofacility.model.demand import Demand
from geofacility.model.sites import Sites
from geofacility.phrases import listed
from geofacility.solver.matrices import DenseCosts, SparseCosts
from geofacility.solver.problem import Costs

log = logging.getLogger(__name__)

# With more of its pairs known than this, a matrix is smaller and quicker as a dense one.
_DENSE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class CostMatrix:
    """Travel costs from a file or frame: long (demand, site, cost) or wide (a column per site).

    Rows are joined by id, as text. A missing pair is unreachable. Without candidates, the matrix's sites are
    the candidates. The columns are inferred, and need naming only where that is ambiguous:

    demand_id, site_id: the matrix's columns of ids.
    cost: a long matrix's column of costs.
    layer: the sheet of a workbook.

    >>> import geofacility as gf, pandas as pd
    >>> wards = pd.DataFrame({"ward": ["Hove", "Kemp"], "people": [5, 1]})
    >>> minutes = pd.DataFrame({"ward": ["Kemp", "Hove"], "Pier": [2, 9], "Park": [8, 3]})
    >>> plan = gf.plan(wards, k=1, weight="people", travel=gf.CostMatrix(minutes))
    >>> plan.facilities["name"].tolist(), plan.objective
    (['Park'], 23.0)
    """

    source: Any
    _: KW_ONLY
    demand_id: str | None = None
    site_id: str | None = None
    cost: str | None = None
    layer: str | None = None

    @property
    def needs_places(self) -> bool:
        return False

    @property
    def inputs(self) -> list[Path]:
        return [Path(self.source)] if isinstance(self.source, str | PathLike) else []

    def measure(self, demand: Demand, unit: str | None) -> MatrixMeasure:
        return MatrixMeasure(self, demand, unit)


class MatrixMeasure:
    """A matrix joined to the demand."""

    needs_places = False

    def __init__(self, travel: CostMatrix, demand: Demand, unit: str | None) -> None:
        if demand.radii is not None:
            raise InputError("`CostMatrix` gives every distance itself. Leave out `radius` and `area`.")
        if unit is not None:
            log.warning("A cost matrix keeps its own unit: `unit` only labels its costs as %s.", unit)
        amounts = [demand.settings[name] for name in ("weight", "load") if name in demand.settings]
        rows = JoinedTable(demand.layer, amounts, demand.id_column)
        named = NamedColumns(travel.demand_id, travel.site_id, travel.cost)
        matrix = read_matrix(travel.source, travel.layer, named, rows)
        self.unit, self.label, self._sites = unit, matrix.table.label, MatrixSites(matrix, rows)
        self.settings = {"Travel": f"by the costs in {self.label}"}

        positions = matrix.link.positions
        kept = distinct_rows(matrix, rows.layer, [demand.weights, demand.loads], demand.skipped_rows)
        if kept is not None:
            layer = without_trips(rows.layer, matrix.link.own, kept)
            demand, positions = _part_of(demand, kept, layer), positions[kept]
        self.demand, self._matrix, self._demand_keys = demand, matrix, positions
        self._warn_of_missing_rows()
        # Ids that the matrix lacks have position -1, which is this empty row or column.
        costs = matrix.costs
        costs.resize((costs.shape[0] + 1, costs.shape[1] + 1))
        pair_count = np.bincount(costs.indices, minlength=costs.shape[0])[positions].sum()
        check_limit("cells", int(pair_count), f"{self.label}, joined to the demand,")
        self._pairs = costs[positions]

    def warn_of_unused_rows(self, suppliers: Sites | None) -> None:
        """Name the matrix's ids that are neither demand nor suppliers."""
        used = self._demand_keys if suppliers is None else np.r_[self._demand_keys, suppliers.keys]
        if len(unused := self._matrix.link.ids.values.delete(used[used >= 0])):
            count = f"{len(unused):,}"
            log.warning("%s ids in %s are not in the demand: %s.", count, self.label, listed(unused, 5))

    def sites(self, layer: Layer, role: str) -> Sites:
        keys, ids = self._supplier_rows(layer) if role == "suppliers" else self._sites.join(layer, role)
        sites = Sites.from_layer(layer, self.demand, role)
        names = [name or id for name, id in zip(sites.names, ids, strict=True)]
        sites = replace(sites, keys=keys, names=names)
        return sites if role == "suppliers" else self._placed(sites)

    def _supplier_rows(self, layer: Layer) -> tuple[Ints, Shapes]:
        """The row of the matrix that holds each supplier's costs, and its id."""
        known, columns = self._matrix.link.ids.values, [*name_columns(layer.table), *layer.table]
        ids = max(map(layer.texts, columns), key=lambda ids: known.isin(ids).sum(), default=layer.ids())
        keys = known.get_indexer(ids)
        if (keys < 0).any():
            raise InputError(
                f"`suppliers` combines with `CostMatrix` only if {self.label} has their costs to the sites, "
                f"listed like those of a demand row. It has none for {layer.row_names(keys < 0)}."
            )
        # Two files that both count from 1 share ids by chance, which names seldom do.
        if (shared := np.isin(keys, self._demand_keys) & np.array([id.isdigit() for id in ids])).any():
            warn(
                f"Suppliers in {layer.label} take the costs of the demand rows with the same numbers in "
                f"{self.label}: {listed(ids[shared], 5)}.",
                "If they stand elsewhere, list them in the matrix under ids of their own.",
            )
        return keys, ids

    def default_candidates(self, existing: Sites) -> Sites:
        keys, table = self._sites.own(existing.keys)
        names = self._sites.names[keys].tolist()
        return self._placed(Sites(names=names, xy=None, crs=None, table=table, keys=keys))

    def distance_matrix(self, sites: Sites) -> Costs:
        pairs = self._pairs_of(sites)
        if pairs.nnz < _DENSE_SHARE * np.prod(pairs.shape):
            return SparseCosts(pairs.row, pairs.col, pairs.data, pairs.shape)
        return DenseCosts(dense(pairs))

    def distances(self, sites: Sites, labels: Ints) -> Floats:
        pairs = self._pairs_of(sites)
        used = labels[pairs.row] == pairs.col
        distances = np.full(len(labels), np.inf)
        distances[pairs.row[used]] = pairs.data[used]
        return distances

    def nearest(self, sites: Sites) -> tuple[Ints, Floats]:
        pairs = self._pairs_of(sites)
        distances = np.full(len(self.demand), np.inf)
        np.minimum.at(distances, pairs.row, pairs.data)
        best = pairs.data == distances[pairs.row]
        labels = np.where(np.isfinite(distances), len(sites), 0)
        np.minimum.at(labels, pairs.row[best], pairs.col[best])
        return labels, distances

    def inbound_distances(self, suppliers: Sites, sites: Sites) -> Floats:
        return np.where(sites.keys >= 0, self._matrix.costs_from(suppliers.keys)[:, sites.keys], np.inf)

    def nearest_from(self, xy: Floats, sites: Sites) -> None:
        return None

    def _pairs_of(self, sites: Sites) -> coo_array:
        return self._pairs[:, sites.keys].tocoo()

    def _placed(self, sites: Sites) -> Sites:
        if sites.xy is not None or (places := self._sites.places(sites.keys)) is None:
            return sites
        located = Sites.from_layer(places, self.demand, f"sites of {self.label}")
        return replace(sites, xy=located.xy, crs=located.crs)

    def _warn_of_missing_rows(self) -> None:
        own_ids, known = self._matrix.link.own, self._matrix.link.ids
        if (missing := self._demand_keys < 0).any():
            weights = np.abs(self.demand.weights)
            absent = own_ids.values.difference(known.values, sort=False)
            log.warning(
                "%s has no costs for %s demand rows (%s of the weight), so no site can serve them: %s.%s",
                *(self.label, f"{missing.sum():,}", f"{weights[missing].sum() / weights.sum():.1%}"),
                listed(absent, 5) or self.demand.layer.row_names(missing),
                spelling_hint(absent, known.values),
            )


def _part_of(demand: Demand, rows: Ints, layer: Layer) -> Demand:
    xy = None if demand.xy is None else demand.xy[rows]
    shapes = None if demand.shapes is None else demand.shapes[rows]
    weights, loads = demand.weights[rows], demand.loads[rows]
    return replace(demand, weights=weights, loads=loads, layer=layer, xy=xy, shapes=shapes)
