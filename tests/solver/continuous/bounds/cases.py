"""Small random problems of every kind, and the best plans that enumeration finds for them."""

import itertools
from dataclasses import replace

import numpy as np
import shapely

import geofacility as gf
from geofacility.solver.geometry.space import Globe, Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.objectives import OBJECTIVES
from geofacility.solver.problem import FreeProblem, Solution

EARTH = Globe(6378.137, 6356.752314245)
SPACES = {
    "euclidean": Plane(),
    "manhattan": Plane(gf.Gauge.manhattan()),
    "chebyshev": Plane(gf.Gauge.chebyshev()),
    "ellipse": Plane(gf.Gauge.ellipse([2.0, 0.5], angle=30)),
    "lopsided": Plane(gf.Gauge.from_polygon([(2, 0), (-0.5, 1), (-1, -0.7)])),
    "earth": EARTH,
}
KINDS = ("points", "discs", "boxes", "shapes")
# Scale and offset of the unit square in which cases are drawn.
PLANE_FRAMES = [(1, 0), (1e-9, 0), (1e12, 0), (1, 1e7), (8, -4)]
EARTH_FRAMES = [
    (20, (170, 10)),
    (0.01, (8, 47)),
    (60, (-30, 25)),
    ((360, 170), (-180, -85)),
    ((300, 4), (0, 85)),
]
TWO_PAIRS = np.array([[0.0, 0], [2, 0], [10, 0], [14, 0]])


def problem_of(sets, k, space=None, **options):
    targets = Targets(sets, space or Plane())
    options["objective"] = OBJECTIVES[options.get("objective", "distance")]
    return FreeProblem(targets=targets, k=k, **{"weights": np.ones(len(targets)), **options})


def awkward_shape(rng, middle):
    """A hook, a ring, a bent line, two parts or a point."""
    size = rng.uniform(0.03, 0.15)
    square = shapely.box(-1, -1, 1, 1)
    shapes = [
        square - shapely.box(-0.5, -0.5, 2, 0.6),
        square - shapely.box(-0.7, -0.7, 0.7, 0.7),
        shapely.LineString(rng.uniform(-1, 1, (4, 2))),
        shapely.box(-1, -1, -0.6, -0.5) | shapely.Polygon([(1, 1), (0.3, 0.9), (0.8, 0.2)]),
        shapely.Point(0, 0),
    ]
    return shapely.transform(shapes[rng.integers(5)], lambda xy: middle + size * xy)


class Case:
    """Demand in a frame. Half the cases lie on a coarse grid, for ties and coincident rows."""

    def __init__(self, seed, space, kind, count=7):
        self.rng = rng = np.random.default_rng(seed)
        self.space = SPACES[space]
        frames = EARTH_FRAMES if space == "earth" else PLANE_FRAMES
        self.scale, self.offset = (np.array(each, float) for each in frames[rng.integers(len(frames))])
        self.length = float(self.scale.min()) * (111 if space == "earth" else 1)
        middles = (
            rng.integers(1, 4, (count, 2)) / 4 if rng.random() < 0.5 else rng.uniform(0.15, 0.85, (count, 2))
        )
        self.middles = middles
        radii = rng.uniform(0, 0.15, count) * self.length if kind == "discs" else None
        sets = self.place(middles)
        if kind == "shapes":
            sets = gf.Polygons([self.draw(awkward_shape(rng, middle)) for middle in middles])
        elif kind == "boxes" and space == "earth":
            sets = gf.Polygons(
                [self.draw(shapely.box(*(middle - 0.06), *(middle + 0.1))) for middle in middles]
            )
        elif kind == "boxes":
            sets = gf.Boxes(sets, self.place(middles + rng.integers(0, 3, (count, 2)) / 16))
        self.targets = Targets(sets, self.space, radii=radii)
        self.weights = rng.lognormal(0, 1.5, count) * 10.0 ** rng.integers(-6, 7)

    def place(self, xy):
        return self.offset + self.scale * xy

    def draw(self, shape):
        return shapely.transform(shapely.segmentize(shape, 0.02 if self.space is EARTH else 1), self.place)

    def problem(self, objective):
        """With a random choice of existing facilities, areas and opening cost."""
        rng, areas = self.rng, self.rng.integers(5)
        problem = FreeProblem(
            targets=self.targets,
            weights=self.weights,
            k=int(rng.integers(1, 3)),
            objective=OBJECTIVES[objective],
        )
        if rng.random() < 0.4:
            problem = replace(problem, fixed=self.place(rng.random((1, 2))))
        if areas == 0:
            problem = replace(
                problem,
                forbidden=self.draw(shapely.box(0.2, 0.1, 0.9, 0.8) - shapely.box(0.4, 0.4, 0.5, 0.5)),
            )
        elif areas == 1:
            problem = replace(
                problem, allowed=self.draw(shapely.box(0, 0, 1, 1) - shapely.box(0.1, 0.05, 2, 0.9))
            )
        if objective == "coverage":
            return replace(problem, within=self.length * rng.choice([0.125, 0.2, 0.25]))
        if objective != "worst" and rng.random() < 0.4:
            cost = 0.1 * self.weights.sum() * (0.5 * self.length) ** (1 + (objective == "squared"))
            return replace(problem, opening_cost=cost, k=None if rng.random() < 0.6 else problem.k)
        return problem

    def sites(self, problem, side=17):
        """Feasible places: a grid, and the middles of the rows."""
        ticks = np.linspace(0, 1, side)
        sites = self.place(np.vstack([list(itertools.product(ticks, ticks)), self.middles]))
        if problem.allowed is not None:
            sites = sites[shapely.intersects_xy(problem.allowed, sites)]
        if problem.forbidden is not None:
            sites = sites[~shapely.contains_xy(problem.forbidden, sites)]
        return sites


def plan_at(problem, new):
    centers = new if problem.fixed is None else np.vstack([problem.fixed, new])
    labels, distances = problem.targets.nearest(centers)
    objective = problem.score(distances) + problem.opening_cost * len(new)
    return Solution(centers=centers, labels=labels, distances=distances, objective=objective)


def enumerate_best(problem, sites):
    """The best plan on these sites: each subset of the rows gets its best site, and subsets are combined."""
    table, weights = problem.targets.distances(sites), problem.weights[:, None]
    if problem.fixed is not None:
        table = np.minimum(table, problem.targets.nearest(problem.fixed)[1][:, None])
    costs = {
        "distance": lambda: weights * table,
        "squared": lambda: weights * table**2,
        "coverage": lambda: weights * (table > problem.within),
        "worst": lambda: table,
    }[problem.objective.name]()
    join = np.maximum if problem.objective.name == "worst" else np.add
    totals = np.zeros((1, len(sites)))
    for row in costs:
        totals = np.vstack([totals, join(totals, row)])
    single, site = totals.min(1), totals.argmin(1)
    subsets = np.arange(len(single))
    whole, part = np.nonzero((subsets[:, None] & subsets) == subsets)
    best, chosen, plans = single, site[:, None], []
    for _ in range(problem.k or len(costs)):
        plans.append(plan_at(problem, sites[chosen[-1]]))
        options = np.full((len(subsets), len(subsets)), np.inf)
        options[whole, part] = join(single[part], best[whole ^ part])
        parts = options.argmin(1)
        best, chosen = options.min(1), np.column_stack([chosen[subsets ^ parts], site[parts]])
    if problem.k is not None:
        return plans[-1]
    if problem.fixed is not None:
        plans.append(plan_at(problem, sites[:0]))
    return min(plans, key=lambda plan: plan.objective)
