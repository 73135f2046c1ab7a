"""Every objective with every rule and pair of rules, on up to ten rows, against exhaustive search.

GEOFACILITY_CASES=500 runs that many cases, and GEOFACILITY_CASES=500:1500 the seeds from 500 up to 1,500.
"""

import itertools
import math
import os

import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from tests.oracle import NO_PLAN, Case, best_scores, score_plan
from tests.scenes import by_default

ASKED_FOR = os.environ.get("GEOFACILITY_CASES")
SEEDS = range(*map(int, (ASKED_FOR or "150").split(":")))
RULES = (
    "existing",
    "allowed",
    "forbidden",
    "capacity",
    "min_load",
    "within",
    "cover",
    "opening_cost",
    "negative",
)
# Of the objective's size. Free placement keeps a margin from borders and limits, and iterates.
SITE_TOLERANCE, FREE_TOLERANCE = 1e-7, 1e-4


def is_supported(objective, rules, has_k, _):
    if objective in ("worst", "coverage") and {"opening_cost", "negative"} & set(rules):
        return False
    return objective != "coverage" or (has_k and "cover" not in rules)


RULE_SETS = [rules for size in range(3) for rules in itertools.combinations(RULES, size)]
CROSSED = itertools.product(
    ["distance", "squared", "worst", "coverage"], RULE_SETS, [True, False], ["free", "sites"]
)
KINDS = [kind for kind in CROSSED if is_supported(*kind)]
# Shuffled, so that any stretch of seeds is a fair sample.
KINDS = [KINDS[position] for position in np.random.default_rng(0).permutation(len(KINDS))]


def draw_case(seed, kind=None):
    objective, rules, has_k, placement = kind or KINDS[seed % len(KINDS)]
    rng, rules = np.random.default_rng(seed), set(rules)
    on_earth = rng.random() < 0.2
    origin, scale, unit = ([5, 45], 0.02, 1.9) if on_earth else ([0, 0], 1, 1)

    def places(count, low=0, high=100):
        return origin + scale * rng.uniform(low, high, (count, 2)).round(rng.choice([0, 3]))

    def area(corners):
        shape = shapely.multipoints(places(corners, -10, 110)).convex_hull
        return shape if rng.random() < 0.5 else shape | shapely.multipoints(places(3, -30, 130)).convex_hull

    is_loaded = bool(rules & {"capacity", "min_load"})
    if not has_k and not rules & {"within", "cover", "opening_cost"}:
        rules.add("opening_cost" if is_loaded and "negative" in rules else "within")
    count = rng.integers(5, 9 if "cover" in rules or (is_loaded and "negative" in rules) else 11)
    points, weights = places(count), rng.integers(1, rng.choice([2, 6, 21]), count).astype(float)
    if rng.random() < 0.1:
        points[-1] = points[0]
    if rng.random() < 0.15:
        weights[-2] = 0
    if "negative" in rules:
        repelling = rng.integers(1, count // 2 + 1)
        shares = rng.dirichlet(np.ones(repelling)) * rng.uniform(0.1, 0.97)
        weights[repelling:] *= 3
        weights[:repelling] = -np.maximum(np.floor(shares * weights[repelling:].sum()), 1)
        weights[-1] += max(0, 1 - weights.sum())
    loads = np.where(weights < 0, 0, weights if rng.random() < 0.5 else rng.integers(1, 10, count))
    case = Case(points, weights, loads, objective, int(rng.integers(1, 4)) if has_k else None, on_earth)
    if placement == "sites":
        case.candidates = np.unique(np.vstack([places(4), points[-2:]]), axis=0)
    if "existing" in rules:
        case.existing = places(rng.integers(1, 3))
        case.k = 0 if has_k and rng.random() < 0.1 else case.k
    case.allowed = area(12 if placement == "sites" else 6) if "allowed" in rules else None
    case.forbidden = area(5) if "forbidden" in rules else None
    facilities = len(case.existing) + (3 if case.k is None else case.k)
    if "capacity" in rules:
        least = 0.5 if objective == "coverage" else 1
        case.capacity = math.ceil(max(loads.max(), loads.sum() / facilities) * rng.uniform(least, 1.3))
    if "min_load" in rules:
        case.min_load = math.ceil(min(case.capacity, loads.sum() / facilities) * rng.uniform(0.4, 0.95))
    if rules & {"within", "cover"} or objective == "coverage":
        is_rule = objective != "coverage" and "cover" not in rules
        typical = (65 if is_rule else 45) * (1.5 if placement == "sites" else 1) / math.sqrt(facilities)
        case.within = unit * typical * rng.uniform(0.6, 1.4)
    if "cover" in rules:
        case.cover = rng.uniform(0.5, 0.95)
    if "opening_cost" in rules:
        case.opening_cost = rng.uniform(0.05, 0.6) * case.positive.sum() * (20 * unit) ** case.power
    return case


def plan_for(case, prove):
    columns = ["lon", "lat"] if case.on_earth else ["x", "y"]

    def table(places):
        return None if places is None or not len(places) else pd.DataFrame(places, columns=columns)

    numbers = {name: getattr(case, name) for name in ("capacity", "min_load", "within", "opening_cost")}
    rules = gf.Rules(
        existing=table(case.existing),
        candidates=table(case.candidates),
        allowed=case.allowed,
        forbidden=case.forbidden,
        cover=case.cover if case.cover < 1 else None,
        **{name: value for name, value in numbers.items() if 0 < value < math.inf},
    )
    frame, crs = (
        table(case.points).assign(w=case.weights, q=case.loads),
        "EPSG:4326" if case.on_earth else "plane",
    )
    demand = gf.read_demand(frame, weight="w", load="q", input_crs=crs)
    return gf.plan(demand, case.k, objective=case.objective, rules=rules, prove=prove)


def check(case, prove):
    scores, is_free = best_scores(case), case.candidates is None
    best = min(scores.values())
    try:
        plan = plan_for(case, prove)
    except gf.GeofacilityError:
        if best.loss < math.inf:
            raise
        return
    facilities = plan.facilities
    labels = pd.Index(facilities["facility"]).get_indexer(plan.assignments["facility"].fillna(-1))
    new = facilities[["x", "y"]].to_numpy()[len(case.existing) :]
    score, sense = score_plan(case, new, labels), -1 if case.objective == "coverage" else 1
    size = max(abs(score.loss), case.positive.sum() * 10**case.power if case.weights.min() < 0 else 1)
    slack = size * (FREE_TOLERANCE if is_free else SITE_TOLERANCE)

    assert sense * plan.objective == pytest.approx(score.loss, abs=size * 1e-6)
    if is_free:
        assert (score.count, score.loss - slack) <= best[:2], f"{score} is worse than the grid's {best}"
    else:
        assert score == pytest.approx(best, rel=SITE_TOLERANCE, abs=slack)
    # Free placement has no bound for negative weights, and without k a proof may be for another number.
    if prove and case.k is not None and not (is_free and case.weights.min() < 0):
        assert plan.bound is not None, plan.summary()["bound_note"]
    if plan.bound is not None:
        # Where the fewest facilities are asked for, a bound holds for the plan's number of them.
        optimum = scores.get(len(new), NO_PLAN) if score.count else best
        assert sense * plan.bound <= min(optimum.loss, score.loss) + size * 1e-6
    if plan.stop_reason == "optimal":
        assert (score.count, score.loss - size * 2e-6) <= best[:2]


def name_of(seed):
    objective, rules, has_k, placement = KINDS[seed % len(KINDS)]
    return "-".join([str(seed), objective, *rules, "k" if has_k else "no_k", placement])


@pytest.mark.parametrize("seed", SEEDS if ASKED_FOR else by_default(range(50), SEEDS), ids=name_of)
def test_a_plan_is_as_good_as_exhaustive_search_and_its_bound_is_valid(seed):
    case = draw_case(seed)
    # A free proof takes several times as long as its search.
    check(case, prove=np.random.default_rng([seed, 1]).random() < (0.15 if case.candidates is None else 0.6))
