"""Seeded small problems, and their answers by enumeration that shares no code with the solver."""

import itertools

import numpy as np

from geofacility.solver.matrices import DenseCosts
from geofacility.solver.objectives import OBJECTIVES
from geofacility.solver.problem import SiteProblem
from tests.scenes import exhaustive

RULES = (
    "none",
    "within",
    "cover",
    "fewest",
    "fewest share",
    "opening",
    "opening count",
    "opening within",
    "repel",
)
CASES = [
    (objective, rule)
    for objective in ("distance", "squared", "worst", "coverage")
    for rule in RULES
    if objective in ("distance", "squared")
    or rule == "none"
    or (objective == "worst" and not rule.startswith(("opening", "repel")))
]


def with_seeds(cases, seeds, count):
    """Each case with `count` of the seeds, which take turns, and in the exhaustive run with the rest."""
    params = []
    for position, case in enumerate(cases):
        values = case if isinstance(case, tuple) else (case,)
        some = [seeds[(position * count + step) % len(seeds)] for step in range(count)]
        params += [(*values, some), exhaustive((*values, [seed for seed in seeds if seed not in some]))]
    return params


def random_case(objective, rule, seed):
    """Costs and keywords for solve_matrix. Seeds vary ties, scale, missing pairs and fixed sites."""
    rng = np.random.default_rng([seed, CASES.index((objective, rule))])
    rows, sites = int(rng.integers(8, 24)), int(rng.integers(7, 11))
    costs = 20 * np.linalg.norm(rng.random((rows, 1, 2)) - rng.random((sites, 2)), axis=2)
    if seed % 3 == 1:
        costs = rng.integers(0, 20, (rows, sites)).astype(float)
    unit = (1.0, 1.0, 1e-7, 1e8)[seed % 4]
    if seed % 5 > 2:
        costs[rng.random(costs.shape) < 0.35] = np.inf
    weights = rng.integers(0, 5, rows).astype(float) if seed % 2 else rng.lognormal(size=rows)
    weights[0] = 3
    options = {"objective": objective, "weights": weights, "k": int(rng.integers(1, 5))}
    if rng.random() < 0.4:
        options["existing"] = rng.choice(sites, int(rng.integers(1, 3)), replace=False)
    if objective == "coverage" or rule in ("cover", "fewest share"):
        options["within"] = unit * int(rng.integers(4, 8))
    if rule in ("within", "fewest", "opening within"):
        options["within"] = unit * int(rng.integers(7, 12))
    if rule in ("cover", "fewest share"):
        options["cover"] = float(rng.choice([0.5, 0.7, 0.8]))
    if rule.startswith("opening"):
        options["opening_cost"] = rng.integers(1, 30, sites) * (
            5 * unit**2 if objective == "squared" else unit
        )
    if rule in ("fewest", "fewest share", "opening", "opening within"):
        options["k"] = None
    if rule == "repel":
        weights[rng.random(rows) < (1.0 if seed % 7 == 6 else 0.3)] *= -1
    return unit * costs, options


def as_problem(costs, options):
    options = dict(options)
    fixed = np.asarray(options.pop("existing", []), np.int64)
    options["objective"] = OBJECTIVES[options["objective"]]
    return SiteProblem(costs=DenseCosts(costs), fixed=fixed, **options)


def judge(costs, new, *, objective, weights, k, existing=(), within=None, cover=1.0, opening_cost=None):
    """(count if it is to be least, value to minimise, tie-break), or None if a rule is broken."""
    distances = costs[:, [*existing, *new]].min(axis=1, initial=np.inf)[weights != 0]
    weights = weights[weights != 0]
    reached = np.isfinite(distances)
    total = weights[reached] @ distances[reached] ** (2 if objective == "squared" else 1)
    covered = weights[
        (weights > 0) & (distances <= (np.inf if within is None else within * (1 + 1e-9)))
    ].sum()
    if objective == "coverage":
        return 0, -round(covered, 9), total if reached.all() else np.inf
    if not reached.all() or covered < cover * weights[weights > 0].sum() * (1 - 1e-9):
        return None
    if cover == 1 and within is not None and (distances[weights > 0] > within * (1 + 1e-9)).any():
        return None
    count = len(new) if k is None and opening_cost is None else 0
    if objective == "worst":
        return count, distances.max(), total
    return count, total + (0 if opening_cost is None else opening_cost[list(new)].sum()), 0


def every_plan(costs, options):
    """(verdict, sites) of every plan that keeps the rules, best first."""
    free = [site for site in range(costs.shape[1]) if site not in options.get("existing", ())]
    counts = range(len(free) + 1) if options["k"] is None else [options["k"]]
    plans = (plan for count in counts for plan in itertools.combinations(free, count))
    return sorted((verdict, plan) for plan in plans if (verdict := judge(costs, plan, **options)))


class PlaneCosts:
    """Straight-line costs that are never held as a matrix."""

    def __init__(self, points, sites):
        self.points, self.sites, self.shape = points, sites, (len(points), len(sites))

    def block(self, rows, sites):
        return np.linalg.norm(self.points[rows, None] - self.sites[sites], axis=2)

    def places(self):
        return self.points, self.sites
