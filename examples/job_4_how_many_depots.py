"""How many depots do the towns of Texas need? Three answers. Writes into the current folder."""

import geopandas as gpd

import geofacility as gf
from geofacility import samples


def write_inputs() -> None:
    gpd.read_file(samples.path("cities")).query("state == 'TX'").to_file("texas.geojson")


def main() -> None:
    write_inputs()
    towns = gf.read_demand("texas.geojson", weight="population")

    sweep = gf.sweep(towns, range(1, 7))
    sweep.save("depots.html")
    print(sweep)

    promised = gf.plan(towns, rules=gf.Rules(within=250))
    promised.save("within_250_km.gpkg")
    print(f"{len(promised.facilities)} depots put every town within 250 km.")

    # The opening cost is in the objective's unit: here, people times km.
    cheapest = gf.plan(towns, rules=gf.Rules(opening_cost=300e6))
    print(f"{len(cheapest.facilities)} depots cost least, if each must save 300 million person-km.")


if __name__ == "__main__":
    main()
