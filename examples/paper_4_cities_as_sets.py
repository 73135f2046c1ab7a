"""Example 4: Algorithm 7 places five centres for the 50 largest US cities, each a disc.

The table is the US Census Bureau's for 2014, as listed in Wikipedia's "List of United States cities by
population". Give it as a CSV with columns city, lon, lat and land_area_sq_mi.
"""

import drawing
import numpy as np
import pandas as pd

import geofacility as gf

PRINTED = [
    (-77.7130, 36.2350),
    (-86.1934, 41.1278),
    (-95.3486, 34.2681),
    (-108.1652, 35.1042),
    (-120.1098, 38.2494),
]


def main() -> None:
    parser = drawing.parser(__doc__)
    parser.add_argument("table", type=drawing.table_path)
    options = parser.parse_args()
    cities = pd.read_csv(options.table)
    # As in the paper, degrees are treated as plane coordinates and the radii are only for show.
    cities["radius"] = 0.1 * np.sqrt(cities["land_area_sq_mi"] / np.pi)
    discs = gf.Balls(cities[["lon", "lat"]], cities["radius"])

    printed = gf.dca.set_clustering(discs, 5, start=PRINTED)
    moved = np.abs(printed.x - PRINTED).max()
    print(f"From the paper's centres: f = {printed.objective:.6f}, moved {moved:.5f}")
    # Few starts lead to the best plan, so try many roughly and finish only the winner.
    runs = (gf.dca.set_clustering(discs, 5, seed=seed, tolerance=1e-2) for seed in range(200))
    best = gf.dca.set_clustering(discs, 5, start=min(runs, key=lambda run: run.objective).x)
    print(f"Best of 200 starts: f = {best.objective:.6f} at {sorted(best.x.round(4).tolist())}")

    axes = drawing.us_plan("Example 4: 50 cities as discs, 5 centres", discs, best)
    axes.scatter(*printed.x.T, s=130, facecolors="none", edgecolors="black", label="the paper's centres")
    axes.legend(loc="lower left")
    drawing.save(axes, options.out / "example_4.png")

    plan = gf.evaluate(
        gf.read_demand(cities, radius="radius", unit="deg"),
        pd.DataFrame(best.x, columns=["lon", "lat"]),
        objective="squared",
        travel=gf.Direct(crs="plate-carree"),
        unit="deg",
    )
    plan.save(options.out / "example_4.html")
    print(f"Wrote {options.out / 'example_4.html'}, where f = {plan.objective:.6f}")


if __name__ == "__main__":
    main()
