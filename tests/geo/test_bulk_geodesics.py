import numpy as np
import pyproj
import pytest

import geofacility as gf
from geofacility.geo import bulk_geodesics as bulk
from geofacility.geo.bulk_geodesics import bulk_geodesics, bulk_weiszfeld_sums, nearest_by_chord
from geofacility.geo.crs import WGS84
from geofacility.geo.weiszfeld import weiszfeld_step, weiszfeld_sums
from geofacility.model.travel.metric import DirectMetric
from geofacility.planning.remeasuring import check_distances
from tests.scenes import points

GEOD = pyproj.Geod(ellps="WGS84")
METRIC = DirectMetric(
    crs=WGS84, flat_crs=WGS84, is_geodesic=True, gauge=gf.Gauge.euclidean(), scale=1.0, compile_from=0
)


def anywhere(rng, count):
    return np.column_stack([rng.uniform(-180, 180, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))])


def moved(rng, starts, metres):
    return np.column_stack(GEOD.fwd(*starts.T, rng.uniform(0, 360, len(starts)), metres)[:2])


def metres(starts, ends):
    return GEOD.inv(*starts.T, *ends.T)[2]


def table(rows, places):
    return np.column_stack([metres(rows, np.tile(place, (len(rows), 1))) for place in places])


@pytest.mark.parametrize("kind", ["from a millimetre up", "long", "near the antipode"])
def test_lengths_are_those_of_pyproj(kind):
    rng = np.random.default_rng(0)
    starts, shares = anywhere(rng, 20_001), rng.random(20_001)
    lengths = {"long": 2e7 * shares, "near the antipode": 2.0004e7 - 10 ** (6.5 * shares)}
    ends = moved(rng, starts, lengths.get(kind, 10 ** (10 * shares - 3)))
    np.testing.assert_allclose(bulk_geodesics(starts, ends), metres(starts, ends), rtol=1e-9)


def test_poles_meridians_the_equator_and_turned_longitudes():
    lon, lat = np.meshgrid(
        [-540, -180, -90, 0, 1e-9, 0.5, 90, 174, 179.5, 180, 359], [0, 1e-9, 45, 89.999, 90]
    )
    places = np.column_stack([np.r_[lon.ravel(), lon.ravel()], np.r_[lat.ravel(), -lat.ravel()]])
    starts, labels = places.repeat(len(places), axis=0), np.tile(np.arange(len(places)), len(places))
    np.testing.assert_allclose(
        bulk_geodesics(starts, places, labels), metres(starts, places[labels]), rtol=1e-9
    )


def test_pyproj_is_left_no_ordinary_pair(monkeypatch):
    rng = np.random.default_rng(1)
    starts = anywhere(rng, 5000)
    ends = np.vstack([starts[:10], moved(rng, starts[10:], 10 ** rng.uniform(1.5, 7.27, 4990))])
    monkeypatch.setattr(bulk, "geodesics", lambda here, there: np.full(len(here), np.nan))
    np.testing.assert_allclose(bulk_geodesics(starts, ends), metres(starts, ends), rtol=1e-9)


@pytest.mark.parametrize("count", [1, 2, 30])
@pytest.mark.parametrize("spread", [50, 3e5, 2e7])
def test_the_nearest_place_is_that_of_enumeration(count, spread):
    rng = np.random.default_rng(count)
    middle = np.array([[179.9, 60], [0, 89.9], [10, 0]])[count % 3 - 1]
    places, rows = (moved(rng, np.tile(middle, (n, 1)), spread * rng.random(n)) for n in (count, 1500))
    rows = np.vstack([rows, places, anywhere(rng, 200)])
    labels, lengths = METRIC.nearest(rows, np.vstack([places, places[:1]]))  # a twin never wins
    every = table(rows, places)
    np.testing.assert_allclose(lengths, every.min(axis=1), rtol=1e-9)
    np.testing.assert_allclose(every[np.arange(len(rows)), labels], lengths, rtol=1e-9)


def test_the_nearest_by_chord_need_not_be_the_nearest():
    """A meridian bends more than the equator, so its chord is shorter."""
    rows = np.random.default_rng(0).normal(0, 0.02, (2000, 2))
    places = np.array([GEOD.fwd(0, 0, bearing, 6e6)[:2] for bearing in (0, 90)])
    true = table(rows, places).argmin(axis=1)
    assert (nearest_by_chord(rows, places)[0] != true).sum() > 100
    np.testing.assert_array_equal(METRIC.nearest(rows, places)[0], true)


@pytest.mark.parametrize("power", [1, 2])
def test_weiszfeld_sums_are_those_from_bearings(power):
    rng = np.random.default_rng(0)
    places, labels, weights = np.array([[179.9, 60], [-20, -5]]), rng.integers(2, size=600), rng.random(600)
    rows = np.vstack([places[labels[:9]], moved(rng, places[labels[9:]], rng.uniform(1, 5e5, 591))])
    rows[9:200, 1] += 1  # so that the pulls do not cancel
    east, north = (np.column_stack(GEOD.fwd(*places.T, np.full(2, to), np.ones(2))[:2]) for to in (90, 0))
    probes = np.column_stack([(east - places)[:, 0], (north - places)[:, 1]])
    bearings, _, lengths = GEOD.inv(*places[labels].T, *rows.T)
    gradients = -1e-3 * np.array([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))])
    true = weiszfeld_sums(labels, weights, lengths / 1000, gradients, power=power, count=2)
    sums = bulk_weiszfeld_sums(rows, weights, labels, places, probes, power=power, scale=1e-3)
    np.testing.assert_allclose(sums[[0, 3, 4]], true[[0, 3, 4]], rtol=2e-5)
    np.testing.assert_allclose(weiszfeld_step(sums)[0], weiszfeld_step(true)[0], rtol=1e-3, atol=1)


@pytest.fixture(scope="module")
def many():
    """Rows in another datum, and facilities."""
    rng = np.random.default_rng(0)
    rows, sites = (points(rng.uniform((-5, 40), (20, 60), (count, 2)), 4230) for count in (100_000, 3))
    return gf.read_demand(rows), rows.to_crs(4326).get_coordinates().to_numpy(), sites


def test_large_demand_is_measured_by_the_kernels_and_checked_without_them(many, monkeypatch):
    demand, rows, sites = many
    plan = gf.evaluate(demand, sites, unit="mi", travel=gf.Direct(detour=1.3))
    every = table(rows[::9], sites.to_crs(4326).get_coordinates().to_numpy()) * 1.3 / 1609.344
    np.testing.assert_allclose(plan.assignments["distance"][::9], every.min(axis=1), rtol=1e-9)

    def spoiled(*arguments, true=bulk.fill_lengths):
        true(*arguments)
        arguments[-1][:] *= 1 + 1e-6

    monkeypatch.setattr(bulk, "fill_lengths", spoiled)
    check_distances(plan.record)
    with pytest.raises(gf.GeofacilityError, match="measured again"):
        gf.evaluate(demand, sites)
