"""The cheapest warehouses for a spreadsheet of orders, compared with today's. Writes into the current folder.

The towns are real. Their orders, the suppliers, the rates and today's warehouses are made up.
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
    places.query("name in ['Galveston', 'Laredo']").to_csv("suppliers.csv", index=False)


def main() -> None:
    write_inputs()
    orders = gf.read_demand("orders.xlsx", weight="orders")
    rules = gf.Rules(
        suppliers="suppliers.csv", travel_cost=0.5, inbound_cost=0.1, handling_cost=12, opening_cost=300_000
    )

    plan = gf.plan(orders, rules=rules)
    plan.save("warehouses.html")
    plan.save("warehouses.xlsx")
    print(plan)

    today = gf.evaluate(orders, "today.csv", rules=rules)
    print(f"The cost is {1 - plan.objective / today.objective:.1%} less than today.")


if __name__ == "__main__":
    main()
