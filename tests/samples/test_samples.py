import geopandas as gpd
import pytest
import shapely

from geofacility import InputError, samples


def test_cities_lie_in_their_states():
    cities = gpd.read_file(samples.path("cities.geojson"))
    states = gpd.read_parquet(samples.path("states")).set_index("name")
    assert cities["population"].min() >= 15_000
    assert cities["name"].iloc[0].startswith("New York")
    assert cities[cities["state"] == "CO"].within(states.geometry["Colorado"]).all()


def test_counties_are_valid_and_fill_their_state():
    counties = gpd.read_parquet(samples.path("counties"))
    states = gpd.read_parquet(samples.path("states")).set_index("name")
    assert counties.is_valid.all()
    assert not counties.is_empty.any()
    assert counties["fips"].is_unique
    ohio = counties[counties["state"] == "Ohio"]
    assert len(ohio) == 88
    assert shapely.area(ohio.geometry.array).sum() == pytest.approx(states.geometry["Ohio"].area)


def test_an_unknown_sample_is_answered_with_the_choices():
    with pytest.raises(InputError, match="cities, counties, states"):
        samples.path("villages")
