"""The wait for compiling and starting, as whole processes: python -m benchmarks.startup [case ...]

demo      the first run, from an empty cache, and later ones
features  what the first use of each feature adds, when only a plain plan has been compiled
compile   `geofacility compile`, from an empty cache

The exit status is 1 if a target is missed.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import geopandas as gpd
import shapely

from benchmarks import instances
from benchmarks.processes import Finished, run_python
from benchmarks.reporting import Table, parse_cases

FEATURES = {
    "A proof": "--prove",
    "A capacity": "--capacity 70",
    "A gauge, as for shapes and areas": "--gauge manhattan",
    "The worst trip": "--objective worst",
    "Coverage": "--objective coverage --within 300",
    "Suppliers": "--suppliers sites.csv --inbound-cost 0.3",
    "Candidates": "--candidates sites.csv",
    "Candidates with a capacity": "--candidates sites.csv --capacity 70",
    "Roads": "--roads roads.gpkg",
}


def run(command: str, folder: Path, cache: str, repeats: int = 1) -> Finished:
    arguments = "-m", "geofacility", *command.split()
    return run_python(*arguments, folder=folder, repeats=repeats, NUMBA_CACHE_DIR=str(folder / cache))


def report(
    table: Table, case: str, seconds: float, limit: float, finished: Finished, *, compiles: bool
) -> None:
    says_so = "compiling" in finished.stderr.lower()
    cells = f"{seconds:.2f}", f"{finished.gigabytes:.2f}", says_so, f"{limit:g} s"
    table.row(case, *cells, passed=seconds <= limit and says_so == compiles)


def demo(table: Table, folder: Path) -> None:
    first, later, usage = (
        run("demo", folder, "plain"),
        run("demo", folder, "plain", 5),
        run("-h", folder, "plain", 3),
    )
    report(table, "First `demo`", first.seconds, 15, first, compiles=True)
    report(table, "Later `demo`", later.seconds, 2.5, later, compiles=False)
    report(table, "`--help`", usage.seconds, 0.5, usage, compiles=False)


def features(table: Table, folder: Path) -> None:
    towns = instances.us_cities(300)[["lon", "lat"]]
    towns.to_csv(folder / "towns.csv", index=False)
    towns[:60].to_csv(folder / "sites.csv", index=False)
    links = shapely.delaunay_triangles(shapely.multipoints(towns.to_numpy()), only_edges=True)
    gpd.GeoSeries(shapely.get_parts(links), crs=4326).to_file(folder / "roads.gpkg")
    run("plan towns.csv -k 5", folder, "plain")
    for number, (name, flags) in enumerate(FEATURES.items()):
        shutil.copytree(folder / "plain", folder / str(number))
        first, second = (run(f"plan towns.csv -k 5 {flags}", folder, str(number)) for _ in range(2))
        report(table, name, first.seconds - second.seconds, 20, first, compiles=True)


def compile_all(table: Table, folder: Path) -> None:
    finished = run("compile", folder, "everything")
    report(table, "`compile`", finished.seconds, 90, finished, compiles=True)


CASES = {"demo": demo, "features": features, "compile": compile_all}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    options = parse_cases(parser, CASES)
    table = Table("Case", "Seconds", "GB", "Says that it compiles", "Target")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.cases:
            CASES[name](table, Path(folder))
    raise SystemExit(table.missed > 0)


if __name__ == "__main__":
    main()
