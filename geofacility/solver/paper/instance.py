"""A problem in the terms of the printed algorithm that fits it, at a size that no unit affects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from geofacility.arrays import Floats
from geofacility.convex.gauges import Gauge
from geofacility.convex.projections import lengths
from geofacility.convex.sets import Balls, BufferedPolygons, Polygons
from geofacility.dca.arguments import default_mu_0
from geofacility.dca.clustering import ClusteringSplit, middles
from geofacility.dca.loop import Split
from geofacility.dca.one_facility import FermatTorricelliSplit
from geofacility.dca.several_facilities import SparseMultifacilitySplit
from geofacility.solver.paper import tuning
from geofacility.solver.problem import FreeProblem


@dataclass(frozen=True, eq=False)
class PaperInstance:
    """Its methods speak in standard coordinates: spreads from the demand's centroid.

    Attributes:
        rows: The problem's targets, in flat coordinates. Under Algorithms 3 to 6 they are balls of radius 0.
    """

    problem: FreeProblem
    rows: Balls | BufferedPolygons
    gauge: Gauge

    @property
    def algorithm(self) -> int:
        """Smoothing only some terms of a gauge with corners would leave spurious stationary points."""
        if self.problem.objective.power == 2:
            return 7
        if self.problem.k == 1:
            return 4
        return 5 if self.gauge.kind == "euclidean" else 6

    @cached_property
    def _frame(self) -> tuple[Floats, float]:
        places, weights = middles(self.rows), np.abs(self.problem.weights)
        centroid = np.average(places, axis=0, weights=weights)
        spread = float(np.average(lengths(places - centroid), weights=weights))
        # Rows that share one middle have no spread but rounding.
        return centroid, spread if spread > 1e-14 * np.abs(centroid).max() else 1.0

    @property
    def spread(self) -> float:
        return self._frame[1]

    def to_standard(self, flat: Floats) -> Floats:
        return (flat - self._frame[0]) / self.spread

    def to_flat(self, standard: Floats) -> Floats:
        return standard * self.spread + self._frame[0]

    @cached_property
    def sets(self) -> Balls | Polygons:
        def rounded(flat: Floats) -> Floats:
            return self.to_standard(flat).round(tuning.DECIMALS)

        radii = (self.rows.radii / self.spread).round(tuning.DECIMALS)
        if isinstance(self.rows, Balls):
            return Balls(rounded(self.rows.centers), radii)
        return BufferedPolygons(shapely.transform(self.rows.geometries, rounded), radii)

    @cached_property
    def points(self) -> Floats:
        return middles(self.sets)

    @cached_property
    def constraint(self) -> Polygons | None:
        allowed = self.problem.allowed
        return None if allowed is None else Polygons(shapely.transform(allowed, self.to_standard))

    def stages(self, start: Floats, *, is_first: bool) -> list[Split]:
        """The function that each stage lowers, as mu falls."""
        points, weights, algorithm = self.points, self.problem.weights, self.algorithm
        if algorithm == 7:
            return [ClusteringSplit(sets=self.sets, weights=weights, constraint=self.constraint)]
        mu_0 = default_mu_0(points, weights, self.gauge, start) or 1.0
        widening = tuning.WIDE_MU if algorithm == 4 and is_first else 1.0
        schedule = np.geomspace(widening * mu_0, tuning.LAST_MU * mu_0, tuning.STAGES).tolist()
        shared: dict[str, Any] = {"gauge": self.gauge, "constraint": self.constraint}
        if algorithm == 4:
            return [
                FermatTorricelliSplit.of(points, weights, mu=mu, smooth_repulsion=True, **shared)
                for mu in schedule
            ]
        shared |= {"points": points, "weights": weights, "smooth_others": algorithm == 6}
        return [SparseMultifacilitySplit(mu=mu, **shared) for mu in schedule]
