"""Proofs that no free placement keeps `within`, with the distance that it would take."""

import numpy as np

from geofacility.arrays import Floats
from geofacility.errors import InfeasibleError
from geofacility.phrases import listed
from geofacility.solver.continuous.region import Region, pack_region, project_all
from geofacility.solver.feasibility import RowName, numbered_row
from geofacility.solver.geometry.space import Globe
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.problem import FreeProblem
from geofacility.solver.reachability import check_reach

# More of either proves more rules impossible before the search, and takes longer.
_BORDER_SAMPLES = 4000
_MOST_ROWS = 5000


def check_free_reach(problem: FreeProblem, row_name: RowName = numbered_row, unit: str | None = None) -> None:
    """Raise InfeasibleError if rows lie too far from the feasible region, or too far apart to share."""
    targets, within = problem.targets, problem.required_distance
    if within is None or not (problem.weights > 0).any():
        return
    to_fixed = np.full(len(targets), np.inf)
    if problem.fixed is not None and len(problem.fixed):
        to_fixed = targets.nearest(problem.fixed)[1]
    shortest = enough = to_fixed
    if problem.k != 0:
        region = pack_region(targets.space, problem.allowed, problem.forbidden)
        shortest, enough = np.minimum(_to_region(targets, region, within), to_fixed)
    if isinstance(targets.space, Globe) and (longest := enough.max()) > 0:
        enough = enough * (longest / targets.space.safe_radius(longest))  # geodesics are a little longer
    check_reach(problem, shortest, row_name, enough=enough * (1 + 1e-5), unit=unit)

    rows = np.flatnonzero((to_fixed > problem.max_distance) & (problem.weights > 0))
    rows = rows[:: 1 + len(rows) // (4 * _MOST_ROWS)]
    if problem.k and len(rows) > problem.k:
        needed, picked = _spread_out(targets.subset(rows), to_fixed[rows], problem.k + 1)
        if needed > problem.max_distance:
            raise InfeasibleError(
                f"With k = {problem.k:,}, not all can be within {within:,.4g}: {len(picked):,} rows lie "
                f"too far apart for any two to share a facility ({listed(map(row_name, rows[picked]), 5)}). "
                f"That takes a distance of at least {needed:,.5g}. Raise `within` or `k`, lower `cover`, or "
                "drop `k` to get the fewest facilities that do it."
            )


def _to_region(targets: Targets, region: Region, within: float) -> Floats:
    """For each row, a distance that no feasible place beats, and one that some feasible place achieves."""
    if region.side == 0:
        return np.zeros((2, len(targets)))
    space, metric, own = targets.space, targets.geometry.metric, np.arange(len(targets))
    inside = space.lift(targets.feet(space.flatten(targets.anchors), own))
    projected = inside.copy()
    project_all(region, projected)
    enough = targets.distances_to(space.flatten(projected), own)
    if targets.are_round:
        return np.array([enough, enough])
    shortest = (np.linalg.norm(projected - inside, axis=1) - 2 * targets.geometry.radii) / metric.circumradius
    doubtful = np.flatnonzero(enough > within)[:_MOST_ROWS]
    if len(doubtful):
        # The nearest feasible place is on the border, and so within a step of a sample of it.
        samples, step = _border_samples(region)
        sampled = targets.subset(doubtful).nearest(samples)[1]
        enough[doubtful] = np.minimum(enough[doubtful], sampled)
        shortest[doubtful] = np.maximum(shortest[doubtful], sampled - step / metric.inradius)
    return np.array([shortest, enough])


def _border_samples(region: Region) -> tuple[Floats, float]:
    """The flat middles of pieces of the border, and the Euclidean length of the longest piece."""
    # An edge is its two ends, flat and then lifted. `pack_region` moves those that are no border far away.
    edges = region.geometry.edges[region.geometry.edges[:, 4] < 1e99]
    lengths = np.linalg.norm(edges[:, 7:] - edges[:, 4:7], axis=1)
    pieces = 1 + (lengths / (lengths.sum() / _BORDER_SAMPLES or 1.0)).astype(int)
    edge = np.repeat(np.arange(len(edges)), pieces)
    along = (np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge] + 0.5) / pieces[edge]
    samples = edges[edge, :2] + along[:, None] * (edges[edge, 2:4] - edges[edge, :2])
    return samples, float((lengths / pieces).max())


def _spread_out(targets: Targets, to_fixed: Floats, count: int) -> tuple[float, list[int]]:
    """A lower bound on the worst trip of `count` - 1 facilities, and the far-apart rows that show it."""
    anchors, radii = targets.anchors, targets.geometry.radii
    picked = [int(np.linalg.norm(anchors - anchors.mean(axis=0), axis=1).argmax())]
    needs, least = to_fixed.copy(), to_fixed[picked[0]]
    while len(picked) < count:
        gaps = np.linalg.norm(anchors - anchors[picked[-1]], axis=1) - radii - radii[picked[-1]]
        needs = np.minimum(needs, gaps / (2 * targets.geometry.metric.circumradius))
        picked.append(int(needs.argmax()))
        least = min(least, needs[picked[-1]])
    return float(least), picked
