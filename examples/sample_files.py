"""Writes every file that the manual's commands read into the current folder.

The places are real. Their orders, patients, residents and deliveries are made up.
"""

from pathlib import Path

import geopandas as gpd
import job_1_warehouses
import job_2_clinics
import job_3_ambulances
import job_4_how_many_depots
import job_cities_as_discs
import numpy as np
import pandas as pd

CELL_METRES = 50


def write_tables() -> None:
    zips = ["02108", "10001", "19103", "21201", "15222", "44114", "43215", "45202", "48226", "46204"]
    zips += ["60601", "53202", "63101", "37203", "30303", "28202", "23219", "32202", "33131", "35203"]
    pallets = np.random.default_rng(0).integers(20, 400, len(zips))
    names = [f"Shop {number}" for number in range(1, len(zips) + 1)]
    pd.DataFrame({"name": names, "zip": zips, "pallets": pallets}).to_excel("customers.xlsx", index=False)
    gpd.read_file("districts.shp.zip")[["fips", "patients"]].to_csv("census.csv", index=False)
    Path("tracts.csv").write_text("tract,population\n02134,900\n02135,400\n")
    Path("minutes.csv").write_text("tract,Pier,Park\n02134,9,3\n02135,2,\n")


def write_deliveries() -> None:
    Path("deliveries").mkdir(exist_ok=True)
    orders = pd.read_excel("orders.xlsx", engine="calamine")
    for month in (1, 2):
        rows = orders.sample(1000, replace=True, weights="orders", random_state=month)
        rows[["lon", "lat"]].assign(parcels=month).to_parquet(f"deliveries/0{month}.parquet", index=False)


def write_people() -> None:
    """A raster with a resident for every 20 m2 of building."""
    import rasterio

    buildings = gpd.read_file("buildings.gpkg").to_crs(3067)
    x, y = buildings.centroid.get_coordinates().to_numpy().T
    rows, columns = ((y.max() - y) // CELL_METRES).astype(int), ((x - x.min()) // CELL_METRES).astype(int)
    people = np.zeros((rows.max() + 1, columns.max() + 1), "float32")
    np.add.at(people, (rows, columns), buildings.area // 20)
    grid = rasterio.Affine(CELL_METRES, 0, x.min(), 0, -CELL_METRES, y.max())
    with rasterio.open(
        "people.tif", "w", "GTiff", *people.shape[::-1], count=1, dtype="float32", crs=3067, transform=grid
    ) as raster:
        raster.write(people, 1)


def main() -> None:
    for job in (job_1_warehouses, job_2_clinics, job_4_how_many_depots, job_cities_as_discs):
        job.write_inputs()
    write_tables()
    write_deliveries()
    try:
        job_3_ambulances.write_inputs(job_3_ambulances.sample_extract())
        write_people()
    except ImportError as error:
        print(f"{error}. The files for roads and rasters need: pip install '.[examples,raster]'")


if __name__ == "__main__":
    main()
