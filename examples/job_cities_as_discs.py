"""Cities as discs and districts as polygons, by the paper's method. Writes into the current folder.

The cities are the 100 largest of the contiguous US, with made-up radii. The districts are Ohio's counties.
"""

import geopandas as gpd

import geofacility as gf
from geofacility import samples


def write_inputs() -> None:
    cities = (
        gpd.read_file(samples.path("cities")).query("state not in ['AK', 'HI']").nlargest(100, "population")
    )
    # A disc's area follows its population: a million people get a radius of 80 km.
    cities.assign(radius=80 * (cities["population"] / 1e6) ** 0.5).to_file("big_cities.geojson")
    gpd.read_parquet(samples.path("counties")).query("state == 'Ohio'").to_file("ohio.gpkg")


def main() -> None:
    write_inputs()
    plan = gf.plan(
        "big_cities.geojson", k=5, weight="population", radius="radius", objective="squared", method="paper"
    )
    plan.save("discs.html")
    print(plan)


if __name__ == "__main__":
    main()
