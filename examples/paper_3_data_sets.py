"""Example 3: Algorithm 5 or 6 on five real data sets. Give the path of each one you have.

Wine, Iris, Pima and Ionosphere are from the UCI Machine Learning Repository. The copies in
github.com/jbrownlee/Datasets have the layout read here: no header, and the label in the last column.
The 1,217 US cities are from realestate3d.com (copied in github.com/norvig/pytudes); give them as a CSV
with columns lon and lat in decimal degrees. They are the set that is drawn.
"""

from pathlib import Path

import drawing
import numpy as np
import pandas as pd

import geofacility as gf

# The paper's k, mu_0 and objective.
CASES = {
    "wine": (3, 10, 16292.2),
    "iris": (3, 0.1, 96.6565),
    "pima": (2, 10, 47561.1),
    "ionosphere": (2, 0.1, 793.712),
    "cities": (3, 1, 11421.1),
}


def read(name: str, path: Path) -> np.ndarray:
    table = (
        pd.read_csv(path)[["lon", "lat"]] if name == "cities" else pd.read_csv(path, header=None).iloc[:, :-1]
    )
    return table.to_numpy(float)


def main() -> None:
    parser = drawing.parser(__doc__)
    for name in CASES:
        parser.add_argument(f"--{name}", type=drawing.table_path, metavar="CSV")
    parser.add_argument("--algorithm", type=int, choices=(5, 6), default=5)
    parser.add_argument("--starts", type=int, default=4, help="seeded random starts (default: 4)")
    options = parser.parse_args()
    paths = {name: path for name in CASES if (path := getattr(options, name))}
    if not paths or options.starts < 1:
        parser.error("give at least one table and one start; --help says where the tables come from")

    for name, path in paths.items():
        points, (k, mu_0, printed) = read(name, path), CASES[name]
        runs = (
            gf.dca.multifacility(points, k, algorithm=options.algorithm, mu_0=mu_0, seed=seed)
            for seed in range(options.starts)
        )
        result = min(runs, key=lambda run: run.objective)
        print(f"{name}: f = {result.objective:.4f} in {result.iterations} iterations (paper: {printed})")
        if name == "cities":
            axes = drawing.us_plan(
                f"Example 3: {len(points):,} cities, {k} centres", gf.Balls(points, 0), result
            )
            drawing.save(axes, options.out / "example_3.png")


if __name__ == "__main__":
    main()
