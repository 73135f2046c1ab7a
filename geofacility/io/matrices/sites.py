"""The sites of a matrix: which they are, where they stand, and how a file of sites joins them."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from geofacility.arrays import Ints, Shapes
from geofacility.errors import InputError
from geofacility.geo.crs import WGS84
from geofacility.io import guesses
from geofacility.io.matrices import headings, squares
from geofacility.io.matrices.ids import HEADER, Ids, is_constant_per_id, spelling_hint
from geofacility.io.matrices.joining import JoinedTable
from geofacility.io.matrices.layout import Matrix
from geofacility.io.matrices.margins import always_cheapest, find_margins, odd_ones_out
from geofacility.io.reading import Layer
from geofacility.io.reading.axes import coordinate_pairs
from geofacility.phrases import listed

log = logging.getLogger(__name__)


class MatrixSites:
    """Sites go by key: their column in the matrix's costs, or -1 if it lacks them."""

    def __init__(self, matrix: Matrix, demand: JoinedTable) -> None:
        self.matrix, self.label, self.names = matrix, matrix.table.label, matrix.site_rows.values
        self.margins = find_margins(matrix.site_rows, matrix.link.ids, matrix.costs, demand.amounts)
        self._demand = demand.layer
        self._joined: list[str] = []  # existing facilities are joined before the candidates

    def own(self, taken: Ints) -> tuple[Ints, pd.DataFrame]:
        """The keys of the sites that are not taken, and their other names."""
        real = np.flatnonzero(~self.names.isin(self.margins))
        margins = [f"{name!r} ({why})" for name, why in self.margins.items()]
        if not len(real):
            raise InputError(
                f"{self.label} has no sites, only figures: {listed(self.margins)}. It needs a cost for each "
                "pair of demand and site. If those are sites, list them in `candidates`."
            )
        if margins:
            finding = f"These are not taken for sites of {self.label}: {listed(margins)}."
            guesses.warn(finding, "If one is a site, list the sites in `candidates`.")
        names = list(self.names[real])
        odd = odd_ones_out(names, self.matrix.link.ids)
        if not odd and self.matrix.cost is None:
            odd = always_cheapest(names, self.matrix.costs[:, real])
        if odd:
            finding = f"These are taken for sites of {self.label}, though unlike the others: {listed(odd)}."
            guesses.warn(finding, "If one is not, remove it, or list the sites in `candidates`.")
        keys = np.setdiff1d(real, taken)
        aliases = {ids.name: _texts(ids)[keys] for ids in self.matrix.sites.columns[1:]}
        return keys, pd.DataFrame(aliases, index=range(len(keys)))

    def join(self, layer: Layer, role: str) -> tuple[Ints, Shapes]:
        """The key of each row, and its id."""
        figures = ["facility", "count", "load"] if layer.is_saved_plan else []
        table = JoinedTable(replace(layer, role=role), figures)
        link = table.join(self.matrix.sites, self.label)
        keys, own, known = link.matrix_rows, link.own, link.ids
        log.info("The %s are joined to %s by %r.", role, self.label, own.name)
        if (missing := keys < 0).any():
            absent = own.values.difference(known.values, sort=False)
            fault = (
                f"{self.label} has no costs for {missing.sum():,} of the {role}: "
                f"{listed(absent, 5) or layer.row_names(missing)}.{spelling_hint(absent, known.values)}"
            )
            if role != "candidates":
                raise InputError(f"{fault} Add them to the matrix, or remove them from {layer.label}.")
            log.warning("%s They can serve nobody.", fault)
        self._joined += list(self.names[keys[keys >= 0]])
        extra = self.names.difference([*self._joined, *self.margins], sort=False)
        if role == "candidates" and len(extra):
            log.warning("These sites of %s are not among the candidates: %s.", self.label, listed(extra, 5))
        return keys, _texts(own)

    def places(self, keys: Ints) -> Layer | None:
        """Where these sites stand, if the matrix has their coordinates or they are places of the demand."""
        places = self._from_coordinates() or self._from_demand()
        if places is None or not len(keys):
            return None
        shapes = np.where(keys >= 0, places.geometry[keys], np.array(None))
        layer = Layer(pd.DataFrame(index=range(len(keys))), crs=places.crs).with_geometry(shapes)
        return layer if layer.located.any() else None

    def _from_coordinates(self) -> Layer | None:
        table, sites = self.matrix.table, self.matrix.site_rows
        if sites.name == HEADER or (self._demand.has_geometry and self._demand.crs is None):
            return None
        names = list(table.table.columns)
        qualified = [name for name in names if headings.sides(name)]
        for pair in coordinate_pairs(qualified, "lon", "lat") + coordinate_pairs(names, "lon", "lat"):
            if any(table.table[name].dtype.kind not in "fiu" for name in pair):
                continue
            xy = np.column_stack([table.numbers(name) for name in pair])
            is_demands = self.matrix.cost is not None and is_constant_per_id(xy, self.matrix.link.ids)
            if is_constant_per_id(xy, sites) and not is_demands and not (np.abs(xy) > (180, 90)).any():
                return Layer(pd.DataFrame(index=self.names), crs=WGS84, xy=xy[sites.first_rows()])
        return None

    def _from_demand(self) -> Layer | None:
        link, demand = self.matrix.link, self._demand
        if not demand.has_geometry:
            return None
        ids = squares.own_rows(link.ids, self.matrix.site_rows, self.matrix.costs)
        # An id that several rows share has no one place.
        counts = np.bincount(link.positions + 1, minlength=len(link.ids.values) + 1)[1:]
        row_of = np.zeros(len(counts) + 1, np.int64)
        row_of[link.positions] = np.arange(len(demand))
        placed = (ids >= 0) & (counts[ids] == 1)
        shapes = np.where(placed, demand.take(row_of[ids]).geometry, np.array(None))
        return Layer(pd.DataFrame(index=self.names), crs=demand.crs).with_geometry(shapes)


def _texts(ids: Ids) -> Shapes:
    return np.asarray(np.r_[ids.values.to_numpy(object), [""]][ids.codes])
