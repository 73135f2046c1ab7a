"""The paper's method: Example 4 as a whole command, and the speed of Algorithm 5 on 500 cities."""

import argparse
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

import geofacility as gf
from benchmarks import instances
from benchmarks.processes import run_python
from benchmarks.reporting import Table, parse_cases, timed
from geofacility.arrays import Floats
from geofacility.dca.loop import Iterate, Split, iterates
from geofacility.dca.several_facilities import MultifacilitySplit, SparseMultifacilitySplit

EXAMPLE_4 = "-k 5 --radius radius --objective squared --crs plate-carree --unit deg --method paper"
EXAMPLE_4_TARGET = 897.4376


def example4(table: Table) -> None:
    centres, radii = instances.paper_discs()
    discs = pd.DataFrame(centres, columns=["lon", "lat"]).assign(radius=radii)
    with tempfile.TemporaryDirectory() as folder:
        discs.to_csv(Path(folder, "cities.csv"), index=False)
        command = f"-m geofacility plan cities.csv {EXAMPLE_4} --time-limit 20 --json -o map.html"
        finished = run_python(*command.split(), folder=Path(folder))
    summary = json.loads(finished.stdout)
    table.row(
        "Example 4, `--time-limit 20`",
        f"{summary['objective']:.6f} from {summary['starts']:,} starts",
        f"{finished.seconds:.1f}",
        f"at most {EXAMPLE_4_TARGET}",
        passed=summary["objective"] <= EXAMPLE_4_TARGET,
    )


def _path(stages: list[Split], start: Floats) -> list[Iterate]:
    return list(iterates(stages, start, 0, 300))


def iterations(table: Table) -> None:
    rows = instances.us_cities(500)
    points, people = rows[["x", "y"]].to_numpy(), rows["population"].to_numpy(float)
    fields = {"points": points, "weights": people, "gauge": gf.Gauge.euclidean(), "constraint": None}
    for pairs, kind in (("all pairs", MultifacilitySplit), ("as `gf.dca` runs it", SparseMultifacilitySplit)):
        stages = [kind(**fields, mu=100.0, smooth_others=False)]
        path, seconds = timed(partial(_path, stages, points[::25]), repeats=3)
        table.row(
            f"300 iterations of Algorithm 5, {pairs}", f"{path[-1].objective:.6g}", f"{seconds:.3f}", ""
        )


def cities(table: Table) -> None:
    rows = instances.us_cities(500)
    demand = pd.DataFrame(rows[["x", "y", "population"]])
    plan, seconds = timed(
        partial(gf.plan, demand, 20, weight="population", input_crs="plane", method="paper")
    )
    figure = f"{plan.objective:.6g} in {plan.summary()['iterations']:,} iterations"
    table.row("500 cities, k = 20, `--method paper`", figure, f"{seconds:.1f}", "")


CASES = {case.__name__: case for case in (example4, iterations, cities)}


def main() -> int:
    options = parse_cases(argparse.ArgumentParser(description=__doc__), CASES)
    table = Table("Case", "Objective", "Seconds", "Target")
    for name in options.cases:
        CASES[name](table)
    return int(table.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
