"""Four ambulance posts that reach the most people in 30 minutes by road. Writes into the current folder.

The towns are Ohio's. The roads are made up: straight links between neighbouring towns, driven at 70 km/h.
"""

import geopandas as gpd

import geofacility as gf
from geofacility import samples

KM_PER_HOUR = 70


def write_inputs() -> None:
    towns = gpd.read_file(samples.path("cities")).query("state == 'OH'")
    towns.to_file("towns.geojson")
    links = towns.geometry.delaunay_triangles(only_edges=True)
    km = links.to_crs(links.estimate_utm_crs()).length / 1000
    gpd.GeoDataFrame({"minutes": 60 * km / KM_PER_HOUR}, geometry=links).to_file("made_up_roads.gpkg")


def main() -> None:
    write_inputs()
    plan = gf.plan(
        "towns.geojson",
        k=4,
        weight="population",
        objective="coverage",
        travel=gf.Roads("made_up_roads.gpkg", cost="minutes"),
        rules=gf.Rules(within=30),
    )
    plan.save("posts.html")
    plan.save("posts.gpkg")
    print(plan)


if __name__ == "__main__":
    main()
