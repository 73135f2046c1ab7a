"""Plans in money: python -m benchmarks.money [case ...]

`counties` times the whole command, with its proof. `rates` does the same in one process for other inbound
rates, which range from nearly none to a facility on each port. `large` has no target.
"""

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

PORTS = pd.DataFrame(
    [("Los Angeles", -118.26, 33.74), ("Newark", -74.14, 40.68), ("Savannah", -81.14, 32.13)],
    columns=["name", "lon", "lat"],
)


def figures(summary: dict[str, object], seconds: float) -> tuple[object, ...]:
    assert isinstance(summary["facilities"], list)
    gap = "" if summary["gap"] is None else f"{summary['gap']:.4%}"
    return len(summary["facilities"]), f"{summary['objective']:,.0f}", gap, f"{seconds:.1f}"


def counties(table: Table) -> None:
    command = "-m geofacility plan counties.csv --weight population --suppliers ports.csv --travel-cost 0.01"
    command += " --inbound-cost 0.003 --opening-cost 3e7 --prove --json"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        instances.contiguous_counties().to_csv(folder / "counties.csv", index=False)
        PORTS.to_csv(folder / "ports.csv", index=False)
        run = run_python(*command.split(), folder=folder, repeats=3)
    summary = json.loads(run.stdout)
    passed = summary["gap"] <= 1e-3 and run.seconds <= 10
    table.row("US counties from three ports", *figures(summary, run.seconds), "0.1% in 10 s", passed=passed)


def rates(table: Table) -> None:
    for rate in (0.001, 0.006, 0.01, 0.03):
        rules = gf.Rules(suppliers=PORTS, travel_cost=0.01, inbound_cost=rate, opening_cost=3e7)
        plan, seconds = timed(
            partial(gf.plan, instances.contiguous_counties(), weight="population", rules=rules, prove=True)
        )
        table.row(f"The same at an inbound rate of {rate}", *figures(plan.summary(), seconds), "")


def large(table: Table) -> None:
    customers = instances.customer_table(1_000_000)
    for name, rules in (
        ("without suppliers", None),
        ("from three ports", gf.Rules(suppliers=PORTS, inbound_cost=0.3)),
    ):
        plan, seconds = timed(partial(gf.plan, customers, 20, rules=rules))
        table.row(f"A million points {name}", *figures(plan.summary(), seconds), "")


CASES = {case.__name__: case for case in (counties, rates, large)}


def main() -> int:
    options = parse_cases(argparse.ArgumentParser(description=__doc__), CASES)
    rules = gf.Rules(suppliers=PORTS, inbound_cost=0.3)
    gf.plan(instances.contiguous_counties()[::100], 3, rules=rules, prove=True)  # compiles the kernels
    table = Table("Case", "Facilities", "Cost", "Gap", "Seconds", "Target")
    for name in options.cases:
        CASES[name](table)
    return int(table.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
