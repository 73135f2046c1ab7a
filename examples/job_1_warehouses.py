"""Three warehouses for a spreadsheet of orders, compared with today's. Writes into the current folder.

The towns are real. Their orders, and today's warehouses, are made up.
"""

import geopandas as gpd
import pandas as pd

import geofacility as gf
from geofacility import samples


def write_inputs() -> None:
    towns = gpd.read_file(samples.path("cities")).query("state in ['TX', 'OK', 'LA']")
    places = pd.DataFrame({"name": towns["name"], "lat": towns.geometry.y, "lon": towns.geometry.x})
    places.assign(orders=towns["population"] // 500).to_excel("orders.xlsx", index=False)
    places.query("name in ['Houston', 'Austin', 'Tulsa']").to_csv("today.csv", index=False)


def main() -> None:
    write_inputs()
    orders = gf.read_demand("orders.xlsx", weight="orders")

    plan = gf.plan(orders, k=3)
    plan.save("warehouses.html")
    plan.save("warehouses.xlsx")
    print(plan)

    today = gf.evaluate(orders, "today.csv")
    print(f"Travel is {1 - plan.objective / today.objective:.1%} less than today.")


if __name__ == "__main__":
    main()
