"""Set clustering on data that ship with geofacility: 100 US cities as discs, weighted by population.

Algorithm 7 ends at a stationary point that depends on its start; gf.solve searches among them.
"""

import drawing
import geopandas as gpd
import numpy as np

import geofacility as gf
from geofacility import samples


def main() -> None:
    out = drawing.parser(__doc__).parse_args().out
    cities = gpd.read_file(samples.path("cities"))
    cities = cities[~cities["state"].isin(["AK", "HI"])].nlargest(100, "population")
    millions = cities["population"].to_numpy() / 1e6
    # Each disc's area follows its population; a million people get a radius of 0.7 degrees.
    discs = gf.Balls(cities.get_coordinates(), 0.7 * np.sqrt(millions))

    runs = [gf.dca.set_clustering(discs, 6, weights=millions, seed=seed) for seed in range(5)]
    print("Algorithm 7 from five starts:", ", ".join(f"{run.objective:.4f}" for run in runs))
    print(f"gf.solve: {gf.solve(discs, 6, weights=millions, objective='squared').objective:.4f}")

    best = min(runs, key=lambda run: run.objective)
    drawing.save(
        drawing.us_plan("100 cities as discs, weighted by population", discs, best),
        out / "shipped_cities.png",
    )


if __name__ == "__main__":
    main()
