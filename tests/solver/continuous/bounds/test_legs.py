"""The bound with suppliers."""

import numpy as np
import pytest

import geofacility as gf
from geofacility.convex.gauges import Gauge
from geofacility.solver.continuous.bounds.boxes import BoxedRegion, BranchBoxes
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.gains import UPPER_BOUND
from geofacility.solver.continuous.bounds.pricing import FreePricing
from geofacility.solver.continuous.bounds.rows import UnitCost, aggregate_rows, merge_rows
from geofacility.solver.control import Control
from geofacility.solver.geometry.space import Globe, Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.problem import FreeProblem
from geofacility.solver.supply import Supply
from tests.planning.money import NAMED, OPTIONS, Study, crossed
from tests.scenes import exhaustive, towns

SPACES = {
    "plane": Plane(),
    "globe": Globe(57.3, 57.1),
    "lopsided": Plane(Gauge.from_polygon([(2, 0), (0, 1), (-0.5, 0), (0, -1)])),
}


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
@pytest.mark.parametrize("within", [None, 15])
@pytest.mark.parametrize("merged", [False, True])
def test_no_place_in_a_box_gains_more_than_its_bound(space, within, merged):
    rng, count = np.random.default_rng(0), 300
    targets = Targets(rng.uniform(0, 50, (count, 2)), space, radii=rng.choice([0.0, 2.0], count))
    weights, shares = rng.uniform(1, 5, count), rng.choice([0.1, 0.5, 0.7, 1 - 1e-12], count)
    supply = Supply(Targets(rng.uniform(-10, 60, (3, 2)), space), shares, rng.integers(-1, 3, count))
    problem = FreeProblem(targets=targets, weights=weights, k=3, within=within)
    rows = (merge_rows if merged else aggregate_rows)(targets, weights, 60, supply=supply)
    dual = rows.dualised(UnitCost.of(problem), rng.uniform(0, 12, len(rows.weights)))
    members = rows.supply.take(rows.member_rows)

    region, sizes = BoxedRegion(problem), 10 ** rng.uniform(-3, 1.3, (400, 1))
    corners = rng.uniform(-15, 60, (400, 2))
    boxes = region.enclose(BranchBoxes(corners, corners + sizes, np.ones(400, bool)))
    bounds = FreePricing(rows.targets, region, 3, ProofBudget(targets, Control())).evaluate(dual, boxes)
    best = np.zeros(400)
    for offset in [(0, 0), (0, 1), (1, 0), (1, 1), *rng.random((12, 2))]:
        places = corners + sizes * offset
        trips = rows.members.distances(places)
        costs = (1 - members.weights[:, None]) * trips + members.costs(members.legs(places))
        surplus = np.maximum(dual.multipliers[rows.member_rows, None] - costs, 0) * (
            trips <= (within or np.inf)
        )
        best = np.maximum(best, rows.member_weights @ surplus)
    assert (best <= bounds[:, UPPER_BOUND] * (1 + 1e-9)).all()
    if not merged:
        is_small = sizes[:, 0] < 0.003
        np.testing.assert_allclose(bounds[is_small, UPPER_BOUND], best[is_small], rtol=0.02, atol=0.1)


TARIFFS = [OPTIONS["inbound"], NAMED | {"handling_cost": 9}, OPTIONS["suppliers"]]
GAPS = [
    ({}, 0.005),
    ({"opening_cost": 400}, 0.005),
    ({"existing": True}, 0.005),
    ({"within": 45}, 0.03),
    ({"capacity": 60}, 0.03),
]


@pytest.mark.parametrize(("option", "crossing", "gap"), [(a, *b) for a, b in crossed(TARIFFS, GAPS)])
def test_bounds_are_close_below_the_plan(option, crossing, gap):
    """A bound above its plan is withheld, which the suite treats as an error."""
    study, rules = Study.drawn(7, 30), option | crossing
    existing = study.sites[:1] if rules.pop("existing", False) else None
    k = None if "opening_cost" in rules else 3
    assert gf.plan(study.rows, k, prove=True, **study.keywords(rules, existing=existing)).gap < gap


@pytest.mark.parametrize("rate", [0.3, exhaustive(1), 1e6])
def test_bounds_on_the_earth_hold_from_a_distant_port(rate):
    rules = gf.Rules(suppliers=towns(2, box=(0, 50, 5, 55)), inbound_cost=rate)
    assert gf.plan(towns(40), 2, weight="people", rules=rules, prove=True).gap < 0.005
