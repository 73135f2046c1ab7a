"""Rasters from the file to the map: the time for the Comoros, and the memory for 300 million cells."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window
from scipy.ndimage import gaussian_filter

from benchmarks.instances import DATA
from benchmarks.processes import Finished, run_python
from benchmarks.reporting import Table, parse_cases, timed
from geofacility import InputError, read_demand

FACILITIES = 20
POPULATED = 0.05
TILE = 512
# The made-up rasters: their height and width, and the most gigabytes.
SIZES = {"30m": (4_750, 6_320, None), "300m": (15_000, 20_000, 4)}


def write_country(path: Path, height: int, width: int) -> float:
    """Settlements over 15 by 20 degrees of Africa, crowded in some regions. Gives the number of people."""
    random, total = np.random.default_rng(0), 0.0
    regions = gaussian_filter(random.normal(size=(300, 400)), 6)
    chances = np.exp(0.9 * regions / regions.std())
    chances *= POPULATED / chances.mean()
    with _created(path, height, width) as raster:
        for top in range(0, height, TILE):
            rows = np.arange(top, min(top + TILE, height))
            chance = chances[rows * 300 // height].astype(np.float32)[:, np.arange(width) * 400 // width]
            settled = random.random(chance.shape, np.float32) < chance
            people = np.full(chance.shape, -99999, np.float32)
            people[settled] = random.lognormal(1, 1, settled.sum())
            raster.write(people, 1, window=Window(0, top, width, len(rows)))
            total += people[settled].sum(dtype=float)
    return total


def _created(path: Path, height: int, width: int) -> rasterio.io.DatasetWriter:
    transform = rasterio.Affine(20 / width, 0, 14, 0, -15 / height, 4)
    layout = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "compress": "zstd", "zstd_level": 1}
    return rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        1,
        "EPSG:4326",
        transform,
        "float32",
        -99999,
        sparse_ok=True,
        **layout,
    )


def planned_and_mapped(raster: Path, folder: Path) -> tuple[Finished, dict]:
    command = ["-m", "geofacility", "plan", raster, "-k", FACILITIES, "--json", "-o", "plan.html"]
    run = run_python(*command, folder=folder)
    return run, json.loads(run.stdout)


def comoros(table: Table, folder: Path) -> None:
    raster = DATA / "rasters" / "com_ppp_2020_UNadj.tif"
    planned_and_mapped(raster, folder)  # compiles
    run, summary = planned_and_mapped(raster, folder)
    people = round(summary["total_weight"])
    table.row("The Comoros: people", f"{people:,}", "869,595", passed=people == 869_595)
    table.row("The Comoros: planned and mapped", f"{run.seconds:.1f} s", "10 s", passed=run.seconds <= 10)


def made_up(table: Table, folder: Path, height: int, width: int, most: float | None) -> None:
    people = write_country(folder / "people.tif", height, width)
    run, summary = planned_and_mapped(folder / "people.tif", folder)
    case = f"{height * width:,} cells, {summary['demand_count']:,} populated"
    found = summary["total_weight"]
    table.row(f"{case}: people", f"{found:,.0f}", f"{people:,.0f}", passed=abs(found - people) < 1)
    target, passed = ("", None) if most is None else (f"{most} GB", run.gigabytes <= most)
    table.row(
        f"{case}: planned and mapped", f"{run.gigabytes:.2f} GB, {run.seconds:.0f} s", target, passed=passed
    )


def refusal(table: Table, folder: Path) -> None:
    _created(folder / "huge.tif", 45_000, 45_000).close()

    def is_refused() -> bool:
        try:
            read_demand(folder / "huge.tif")
        except InputError as error:
            return "over the limit" in str(error)
        return False

    refused, seconds = timed(is_refused)
    table.row("2,025,000,000 cells: refused", f"{seconds:.2f} s", "1 s", passed=refused and seconds <= 1)


def main() -> None:
    options = parse_cases(argparse.ArgumentParser(description=__doc__), ["comoros", *SIZES, "refusal"])
    table = Table("Case", "Measured", "Target")
    for name in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            if name in SIZES:
                made_up(table, Path(folder), *SIZES[name])
            else:
                {"comoros": comoros, "refusal": refusal}[name](table, Path(folder))
    raise SystemExit(table.missed > 0)


if __name__ == "__main__":
    main()
