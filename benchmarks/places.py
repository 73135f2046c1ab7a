"""How well and how fast rows are located by postcode and town.

python -m benchmarks.places [case ...]
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import geofacility as gf
from benchmarks.instances import DATA
from benchmarks.processes import run_python
from benchmarks.reporting import Table, parse_cases
from geofacility import samples
from geofacility.geo.gazetteer.postcodes import postcodes_of
from geofacility.geo.geodesics import geodesics

# A process of its own, so that loading the gazetteer counts.
LOCATE = """
import sys, time, geofacility as gf
read_demand, started = gf.read_demand, time.perf_counter()
assert len(read_demand(sys.argv[1], weight="orders").with_places.xy) == 1_000_000
print(time.perf_counter() - started)
"""


def errors_km(demand: gf.Demand, true_xy: np.ndarray) -> np.ndarray:
    return geodesics(demand.xy, true_xy[demand.layer.table.index]) / 1000


def markets(table: Table, options: argparse.Namespace) -> None:
    rows = pd.read_csv(DATA / "farmers_markets" / "farmers_markets.csv")
    demand = gf.read_demand(rows.drop(columns=["longitude", "latitude"])).with_places
    share = len(demand) / len(rows)
    median = np.nanmedian(errors_km(demand, rows[["longitude", "latitude"]].to_numpy()))
    table.row("Markets located", f"{share:.1%}", "97%", passed=share >= 0.97)
    table.row("Markets, median error", f"{median:.2f} km", "2.5 km", passed=median <= 2.5)


def workbooks(table: Table, options: argparse.Namespace) -> None:
    for country, name, sheet, least in (
        ("Spain", "AdvancedCoG", "customers", 0.8),
        ("India", "COGSampleData", None, 0.78),
    ):
        vendor, demand = (
            gf.read_demand(DATA / "planners" / f"{name}{kind}.xlsx", layer=sheet, weight="weight").with_places
            for kind in ("Reverse", "Addresses")
        )
        errors, flagged = errors_km(demand, vendor.xy), demand.layer.table["located_uncertain"].to_numpy()
        share, wrong = (errors <= 25).sum() / len(vendor), (errors[~flagged] > 50).sum()
        table.row(f"{country}, within 25 km", f"{share:.1%}", f"{least:.0%}", passed=share >= least)
        table.row(f"{country}, over 50 km off and not flagged", wrong, 4, passed=wrong <= 4)
        table.row(f"{country}, flagged", f"{flagged.mean():.1%}", "")
        if country == "Spain":
            loss = gf.evaluate(vendor, gf.plan(demand, 3)).objective / gf.plan(vendor, 3).objective - 1
            table.row("Spain, k = 3, loss on the vendor's points", f"{loss:.2%}", "1%", passed=loss <= 0.01)


def million(table: Table, options: argparse.Namespace) -> None:
    random = np.random.default_rng(0)
    codes = pd.Series(random.choice(postcodes_of("US").codes, 1_000_000))
    longer = codes + "-" + pd.Series(random.integers(1000, 10_000, len(codes))).astype(str)
    with tempfile.TemporaryDirectory() as folder:
        for label, column in (("ZIP codes", codes), ("ZIP+4 codes", longer)):
            pd.DataFrame({"zip": column, "orders": 1}).to_csv(Path(folder) / "orders.csv", index=False)
            run = run_python("-c", LOCATE, "orders.csv", folder=Path(folder), repeats=options.repeats)
            seconds = float(run.stdout)
            table.row(
                f"A million {label}", f"{seconds:.1f} s, {run.gigabytes:.2f} GB", "5 s", passed=seconds <= 5
            )


def start(table: Table, options: argparse.Namespace) -> None:
    command = ("-m", "geofacility", "plan", samples.path("cities"), "-k", 1)
    with tempfile.TemporaryDirectory() as folder:
        checkouts = [{}, *([{"PYTHONPATH": str(options.against.absolute())}] if options.against else [])]
        own, *other = (
            run_python(*command, folder=Path(folder), repeats=options.repeats + 2, **checkout).seconds
            for checkout in checkouts
        )
    target = f"{other[0]:.2f} s" if other else ""
    table.row(
        "A small plan from coordinates", f"{own:.2f} s", target, passed=own <= other[0] if other else None
    )


CASES = {"markets": markets, "workbooks": workbooks, "million": million, "start": start}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="another checkout, whose start is the target")
    parser.add_argument("--repeats", type=int, default=3)
    options = parse_cases(parser, CASES)
    logging.disable(logging.WARNING)
    table = Table("Case", "Measured", "Target")
    for case in options.cases:
        CASES[case](table, options)
    return int(table.missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
