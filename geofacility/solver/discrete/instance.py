"""The rows and sites that a search works on, and ways to read their costs a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.cells import merge_points
from geofacility.solver.discrete import tuning
from geofacility.solver.jit import chunks
from geofacility.solver.matrices import DenseCosts, SparseCosts
from geofacility.solver.problem import Costs, SiteProblem


@dataclass(frozen=True)
class SiteInstance:
    """`rows` and `sites` index `costs`. `base` is each row's distance to the nearest fixed facility.

    A plan is an array of `sites`: the new facilities only. Here a distance is any entry of `costs`.
    """

    costs: Costs
    rows: Ints
    weights: Floats
    base: Floats
    sites: Ints

    @classmethod
    def of(cls, problem: SiteProblem) -> "SiteInstance":
        """Rows without weight cannot affect the choice, so they are left out."""
        costs = problem.costs
        every_row, every_site = np.arange(costs.shape[0]), np.arange(costs.shape[1])
        if not isinstance(costs, DenseCosts) and len(every_row) * len(every_site) <= tuning.CACHED_PAIRS:
            costs = DenseCosts(costs.block(every_row, every_site), costs.places())
        rows = np.flatnonzero(problem.weights)
        if len(rows) > tuning.ORDERED_ROWS and (places := costs.places()) is not None:
            # A move reads rows that are neighbours, and is several times faster if they are so in memory.
            rows = rows[merge_points(places[0][rows], np.ones(len(rows)), len(rows) // 16).order]
        base = assign(costs, rows, problem.fixed)[1]
        return cls(costs, rows, problem.weights[rows], base, np.delete(every_site, problem.fixed))

    @property
    def pairs(self) -> int:
        return len(self.rows) * len(self.sites)

    @cached_property
    def places(self) -> tuple[Floats, Floats] | None:
        return self.costs.places()

    @cached_property
    def has_gaps(self) -> bool:
        """Whether a sample of the rows has unreachable pairs."""
        return bool(np.isinf(self.costs.block(self.rows[:: 1 + len(self.rows) // 64], self.sites)).any())

    def take(self, picked: Ints | Bools) -> "SiteInstance":
        return replace(self, rows=self.rows[picked], weights=self.weights[picked], base=self.base[picked])

    def merged(self, count: int) -> "SiteInstance":
        """About `count` rows, each the most central of a cell and carrying its weight. Needs places."""
        assert self.places is not None
        points, kept, weights = self.places[0][self.rows], [], []
        for members in (np.flatnonzero(self.weights > 0), np.flatnonzero(self.weights < 0)):
            if len(members):
                share = max(count * len(members) // len(self.rows), count // 10)
                cells = merge_points(points[members], np.abs(self.weights[members]), share)
                kept.append(members[cells.central_points(points[members])])
                weights.append(cells.weights * np.sign(self.weights[members[0]]))
        return replace(self.take(np.concatenate(kept)), weights=np.concatenate(weights))

    def nearest(self, plan: Ints, *, exact: bool = False) -> tuple[Ints, Floats]:
        """Each row's position in the plan (-1 where no site beats `base`) and its distance.

        Unless `exact`, a large instance looks only at nearby sites, so a distance may be too high.
        """
        labels, distances = np.full(len(self.rows), -1), self.base.copy()
        for rows, columns, block in self.blocks(plan, None if exact else plan, 1):
            best = block.argmin(axis=1)
            least = block[np.arange(len(rows)), best]
            better = least < distances[rows]
            labels[rows[better]], distances[rows[better]] = columns[best[better]], least[better]
        if not exact and self._tiled(plan) and (lost := np.isinf(distances)).any():
            labels[lost], distances[lost] = self.take(lost).nearest(plan, exact=True)
        return labels, distances

    def distances(self, plan: Ints, *, exact: bool = False) -> Floats:
        return self.nearest(plan, exact=exact)[1]

    def blocks(self, sites: Ints, plan: Ints | None, depth: int) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Positions in `rows`, positions in `sites`, and their costs. No row comes twice.

        Given a plan, sites that lie well beyond a row's `depth` nearest facilities may be left out.
        """
        for rows, columns in self._groups(sites, plan, depth):
            if len(columns):
                for part in chunks(len(rows), max(1, tuning.BLOCK_PAIRS // len(columns))):
                    yield rows[part], columns, self.costs.block(self.rows[rows[part]], sites[columns])

    def _tiled(self, sites: Ints) -> bool:
        large = len(sites) > 32 and len(self.rows) * len(sites) > tuning.SCANNED_PAIRS
        return large and self.places is not None

    def _groups(self, sites: Ints, plan: Ints | None, depth: int) -> Iterator[tuple[Ints, Ints]]:
        every_row = np.arange(len(self.rows))
        if isinstance(self.costs, SparseCosts) and len(sites) > 1000:
            columns = np.full(self.costs.shape[1], -1)
            columns[sites] = np.arange(len(sites))
            for part in chunks(len(every_row), 32):
                reached = columns[self.costs.reachable(self.rows[part])]
                yield every_row[part], np.sort(reached[reached >= 0])
        elif plan is not None and len(plan) > 4 * depth and self._tiled(sites):
            from scipy.spatial import KDTree

            assert self.places is not None
            tiles, centers, radii = self._tiles
            reach = KDTree(self.places[1][plan]).query(centers, [depth])[0][:, 0]
            tree = KDTree(self.places[1][sites])
            # In the plane, reach + 2 radii is enough. The margin is for costs that only resemble distances.
            radii = tuning.TILE_MARGIN * (reach + 2 * radii)
            for tile, center, radius in zip(tiles, centers, radii, strict=True):
                yield tile, np.array(tree.query_ball_point(center, radius, return_sorted=True), np.int64)
        else:
            yield every_row, np.arange(len(sites))

    @cached_property
    def _tiles(self) -> tuple[list[Ints], Floats, Floats]:
        """Groups of neighbouring rows, with their centres and radii."""
        assert self.places is not None
        points = self.places[0][self.rows]
        cells = merge_points(points, np.ones(len(points)), len(points) // tuning.TILE_ROWS)
        offsets = np.linalg.norm(points - cells.centers[cells.labels], axis=1)
        radii = np.maximum.reduceat(offsets[cells.order], cells.starts)
        return np.split(cells.order, cells.starts[1:]), cells.centers, radii


def assign(costs: Costs, rows: Ints, sites: Ints) -> tuple[Ints, Floats]:
    """Each row's nearest position in `sites`, and its cost. An unreachable row gets 0 and infinity."""
    unfixed = SiteInstance(costs, rows, np.ones(len(rows)), np.full(len(rows), np.inf), sites)
    labels, distances = unfixed.nearest(sites, exact=True)
    return np.maximum(labels, 0), distances
