"""Two more clinics beside three that stay, for zipped districts. Writes into the current folder.

The districts are Ohio's counties. Their patients, and the clinics, are made up.
"""

import geopandas as gpd

import geofacility as gf
from geofacility import samples


def write_inputs() -> None:
    towns = gpd.read_file(samples.path("cities")).query("state == 'OH'")
    districts = gpd.read_parquet(samples.path("counties")).query("state == 'Ohio'")
    townspeople = [towns.loc[towns.within(shape), "population"].sum() for shape in districts.geometry]
    districts = districts.assign(patients=[500 + people // 100 for people in townspeople])
    districts.to_file("districts.shp.zip", driver="ESRI Shapefile")
    towns.nlargest(3, "population")[["name", "geometry"]].to_file("clinics.geojson")


def main() -> None:
    write_inputs()
    plan = gf.plan(
        "districts.shp.zip",
        k=2,  # new clinics only
        weight="patients",
        regions="centroid",  # by default a trip ends at the district's edge
        rules=gf.Rules(existing="clinics.geojson"),
    )
    plan.save("clinics.html")
    plan.save("clinics.gpkg")
    print(plan)


if __name__ == "__main__":
    main()
