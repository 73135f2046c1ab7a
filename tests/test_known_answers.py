import numpy as np
import pandas as pd
import pytest

import geofacility as gf


@pytest.fixture(scope="module")
def counties(shared):
    return gf.read_demand(shared / "us_counties/us_counties_pop_est_2019.csv", weight="pop_est_2019")


@pytest.mark.parametrize(("k", "known"), [(1, 1311.1941), (5, 429.5125), (10, 280.0393), (25, 141.3743)])
def test_counties_reach_the_known_mean_distance(counties, k, known):
    summary = gf.plan(counties, k).summary()
    assert summary["mean_distance"] <= known * 1.0001
    assert (summary["demand_count"], summary["total_weight"]) == (3142, 328_239_523)
    if k == 1:
        (median,) = summary["facilities"]
        assert (median["lon"], median["lat"]) == pytest.approx((-87.8337, 38.4304), abs=2e-4)


def test_the_fifty_cities_beat_the_papers_plan(shared):
    cities = pd.read_csv(shared / "paper/top50_2014.csv")
    cities["radius"] = 0.1 * np.sqrt(cities["land_area_sq_mi"] / np.pi)
    travel = gf.Direct(crs="plate-carree")
    plan = gf.plan(cities, 5, radius="radius", objective="squared", travel=travel, unit="deg")
    apart = np.hypot(
        *(cities[[axis]].to_numpy() - plan.facilities[axis].to_numpy() for axis in ("lon", "lat"))
    )
    assert plan.objective == pytest.approx((np.maximum(apart.min(axis=1) - cities["radius"], 0) ** 2).sum())
    assert plan.objective <= 897.4376


@pytest.mark.exhaustive
def test_the_fewest_depots_with_a_capacity_get_the_least_worst_trip():
    # The 40 largest places of Germany in GeoNames.
    places = """
        13.411,52.524,3426354 9.993,53.551,1973896 11.575,48.137,1505005 6.950,50.933,1024621
        8.684,50.116,650000 6.779,51.223,618685 9.177,48.782,612663 7.012,51.457,593085 7.466,51.515,588462
        13.738,51.051,564904 8.807,53.076,546501 11.078,49.454,515543 9.733,52.371,515140
        12.371,51.340,504971 6.765,51.432,504358 10.083,53.583,411422 7.216,51.482,385729
        7.148,51.256,360797 8.533,52.033,331906 7.095,50.734,330579 9.984,53.589,315514 7.626,51.962,308258
        8.467,49.489,307960 10.017,53.550,301231 10.899,48.372,301105 8.244,50.086,288850
        10.083,53.567,287101 8.404,49.009,283799 7.097,51.505,270028 9.957,53.574,269118 6.083,50.777,265208
        6.442,51.185,261742 10.135,54.321,252668 9.933,53.550,250192 12.929,50.836,247220
        10.527,52.266,244715 11.632,52.131,244329 6.554,51.336,237984 11.979,51.482,237865
        7.852,47.996,237460
    """
    rows = [tuple(map(float, place.split(","))) for place in places.split()]
    towns = pd.DataFrame(rows, columns=["lon", "lat", "population"])
    rules = gf.Rules(candidates=towns[:20], within=330, capacity=8_221_911)
    fewest = gf.plan(towns, weight="population", objective="worst", rules=rules, prove=True)
    given_k = gf.plan(towns, len(fewest.facilities), weight="population", objective="worst", rules=rules)
    assert fewest.bound <= given_k.objective * (1 + 1e-6)
    assert fewest.objective <= given_k.objective * 1.005


@pytest.mark.parametrize("capacity", [130, 100])
def test_capacity_is_not_spent_on_rows_out_of_reach(capacity):
    towns = pd.DataFrame(
        {"lat": [40, 40.02, 41, 41.01, 43], "lon": [-80, -80, -81, -81, -85], "people": [50, 50, 40, 40, 60]}
    )
    sites = pd.DataFrame({"lat": [40.01, 41], "lon": [-80, -81]})
    rules = gf.Rules(candidates=sites, within=10, capacity=capacity)
    plan = gf.plan(towns, 2, weight="people", objective="coverage", rules=rules, prove=True)
    summary = plan.summary()
    assert (summary["covered_share"], summary["unserved_rows"], plan.bound) == (0.75, 1, 180)


@pytest.mark.parametrize(("capacity", "covered", "unserved"), [(95, 90, 2), (45, 40, 3), (10, 0, 4)])
def test_coverage_leaves_out_the_rows_that_find_no_room(capacity, covered, unserved):
    towns = pd.DataFrame({"lat": [40, 40.01, 40.02, 43], "lon": -80, "people": [60, 50, 40, 20]})
    ask, rules = {"weight": "people", "objective": "coverage"}, {"within": 10, "capacity": capacity}
    scored = gf.evaluate(towns, towns[:1], rules=gf.Rules(**rules), **ask)
    planned = gf.plan(towns, 1, rules=gf.Rules(candidates=towns[:2], **rules), prove=True, **ask)
    for plan in (scored, planned):
        assert (plan.objective, plan.summary()["unserved_rows"]) == (covered, unserved)
    assert planned.bound == covered
