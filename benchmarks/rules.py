"""Free placement under rules, and a sweep. Run `python -m benchmarks.rules [case ...]`."""

import argparse
import json
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import geofacility as gf
from benchmarks import evaluator, instances
from benchmarks.processes import run_python
from benchmarks.reporting import Table, parse_cases, timed

SECONDS = 30


def facilities_and_labels(plan: gf.Plan) -> tuple[np.ndarray, np.ndarray]:
    return plan.facilities[["x", "y"]].to_numpy(), plan.assignments["facility"].to_numpy() - 1


def sjc(table: Table) -> None:
    """Free placement should match or beat the optimum on given sites."""
    for known in instances.known_values("sjc"):
        case = instances.sjc(known.instance)
        demand = pd.DataFrame(case.points, columns=["x", "y"]).assign(load=case.loads)
        options = {"load": "load", "input_crs": "plane", "rules": gf.Rules(capacity=case.capacity)}
        plan, seconds = timed(lambda d=demand, k=case.k, options=options: gf.plan(d, k, **options))
        places, labels = facilities_and_labels(plan)
        value = evaluator.score(evaluator.straight(case.points), places, labels=labels)
        valid = np.bincount(labels, case.loads).max() <= case.capacity
        table.row(
            f"{known.instance}, k = {case.k}",
            f"{value:,.2f} ({value / known.value - 1:+.2%})",
            f"{seconds:.1f}",
            f"{known.value:,.2f} or less, {SECONDS} s",
            passed=bool(valid and value <= known.value and seconds <= SECONDS),
        )


def counties(table: Table) -> None:
    demand, capacity = instances.counties(), 30e6
    land = gpd.read_file(instances.data_file("natural_earth/ne_110m_land.json"))
    lakes = gpd.read_file(instances.data_file("natural_earth/ne_50m_lakes.json"))
    depots = pd.DataFrame({"name": ["Memphis", "Reno"], "lon": [-90.05, -119.81], "lat": [35.15, 39.53]})
    rules = gf.Rules(existing=depots, allowed=land, forbidden=lakes, capacity=capacity)
    plan, seconds = timed(lambda: gf.plan(demand, 10, weight="population", rules=rules))
    places, labels = facilities_and_labels(plan)
    legal = all(
        land.intersects(place).any() and not lakes.contains(place).any()
        for place in plan.facilities.geometry[2:]
    )
    valid = legal and np.bincount(labels, demand["population"]).max() <= capacity
    measure = evaluator.geodesic_km(demand[["lon", "lat"]].to_numpy())
    mean = evaluator.score(measure, places, weights=demand["population"], labels=labels, objective="mean")
    table.row(
        "US counties, k = 10, two depots, land, lakes, capacity",
        f"mean {mean:.2f} km",
        f"{seconds:.1f}",
        f"valid, {SECONDS} s",
        passed=bool(valid and seconds <= SECONDS),
    )


def large(table: Table) -> None:
    """A whole process, for the sake of its peak memory."""
    count, k = 100_000, 50
    capacity = 1.1 * count / k
    with tempfile.TemporaryDirectory() as folder:
        instances.customer_table(count).to_parquet(Path(folder, "customers.parquet"))
        flags = ["-k", k, "--capacity", capacity, "--json"]
        run = run_python("-m", "geofacility", "plan", "customers.parquet", *flags, folder=Path(folder))
    summary = json.loads(run.stdout)
    valid = max(facility["count"] for facility in summary["facilities"]) <= capacity
    table.row(
        f"{count:,} points, k = {k}, 10% spare capacity",
        f"mean {summary['mean_distance']:.2f} km, {run.gigabytes:.2f} GB",
        f"{run.seconds:.1f}",
        "valid, 60 s, 1 GB",
        passed=valid and run.seconds <= 60 and run.gigabytes <= 1,
    )


def sweep(table: Table) -> None:
    demand = instances.counties()
    plans, seconds = timed(lambda: gf.sweep(demand, range(1, 16), weight="population"))
    measure = evaluator.geodesic_km(demand[["lon", "lat"]].to_numpy())
    means = [
        evaluator.score(
            measure, facilities_and_labels(plan)[0], weights=demand["population"], objective="mean"
        )
        for plan in plans
    ]
    table.row(
        "US counties, sweep of k = 1..15",
        f"mean {means[0]:.2f} to {means[-1]:.2f} km",
        f"{seconds:.1f}",
        f"never rises, {SECONDS} s",
        passed=means == sorted(means, reverse=True) and seconds <= SECONDS,
    )


CASES = {"sjc": sjc, "counties": counties, "large": large, "sweep": sweep}


def warm_up() -> None:
    demand = instances.counties()[::30]
    area = gpd.GeoSeries.from_wkt(["POLYGON ((-110 30, -80 30, -80 45, -110 30))"]).iloc[0]
    gf.plan(demand, 4, rules=gf.Rules(allowed=area, capacity=28))
    gf.plan(demand, 4, weight="population")


def main() -> None:
    options = parse_cases(argparse.ArgumentParser(description=__doc__), CASES)
    warm_up()
    table = Table("Case", "Plan", "Seconds", "Target")
    for name in options.cases:
        CASES[name](table)


if __name__ == "__main__":
    main()
