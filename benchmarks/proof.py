"""Proven gaps for free placement: python -m benchmarks.proof [case ...]

Times include the search. The case `records` checks bounds against every known free-placement value.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import geofacility as gf
from benchmarks import instances
from benchmarks.reporting import Table, parse_cases, timed


def report(table: Table, name: str, task: Callable[[], Any], gap: float, seconds: float = 30) -> None:
    result, took = timed(task)
    passed = result.bound <= result.objective and result.gap <= gap and took <= seconds
    figures = f"{result.objective:,.8g}", f"{result.bound:,.8g}", f"{result.gap:.4%}", f"{took:.1f}"
    table.row(name, *figures, f"{gap:.2%} in {seconds:g} s", passed=passed)


def p654(table: Table) -> None:
    for k in (5, 10, 30, 50):
        report(table, f"p654, k = {k}", partial(gf.solve, instances.tsplib("p654"), k, prove=True), 5e-4)


def example1(table: Table) -> None:
    points, weights = instances.paper_rings()
    for name, gauge in (("Euclidean", gf.Gauge.euclidean()), ("l1", gf.Gauge.manhattan())):
        task = partial(gf.solve, points, 1, weights=weights, gauge=gauge, prove=True)
        report(table, f"The paper's Example 1, {name}", task, 1e-4)


def example4(table: Table) -> None:
    task = partial(gf.solve, gf.Balls(*instances.paper_discs()), 5, objective="squared", prove=True)
    report(table, "The paper's Example 4", task, 1 - 896 / 897.437513)


def counties(table: Table) -> None:
    for k in (5, 25):
        task = partial(gf.plan, instances.counties(), k=k, weight="population", prove=True)
        report(table, f"US counties as points, k = {k}", task, 1e-3)


def rules(table: Table) -> None:
    questions: list[tuple[str, dict[str, Any], float]] = [
        ("capacity 34e6", {"rules": gf.Rules(capacity=34e6)}, 0.015),
        ("minimum load 30e6", {"rules": gf.Rules(min_load=30e6)}, 0.015),
        ("within 700 km", {"rules": gf.Rules(within=700)}, 0.02),
        ("95% within 500 km", {"rules": gf.Rules(within=500, cover=0.95)}, 0.02),
        ("worst trip", {"objective": "worst"}, 0.01),
    ]
    demand = instances.contiguous_counties()
    sample = demand[::10].assign(population=demand["population"].sum() / len(demand[::10]))
    for name, options, gap in questions:
        gf.plan(sample, k=10, weight="population", prove=True, **options)  # compiles the kernels
        task = partial(gf.plan, demand, k=10, weight="population", prove=True, **options)
        report(table, f"Contiguous counties, k = 10, {name}", task, gap)


def fewest(table: Table) -> None:
    demand, within = instances.contiguous_counties(), gf.Rules(within=500)
    plan, took = timed(partial(gf.plan, demand, weight="population", rules=within, prove=True))
    count, needed = len(plan.facilities), plan.summary()["fewest_possible"]
    name = "Contiguous counties, fewest within 500 km"
    table.row(
        name, count, needed, count - needed, f"{took:.1f}", "at most 1 apart", passed=count - needed <= 1
    )


def polygons(table: Table) -> None:
    task = partial(gf.plan, instances.county_polygons(), k=10, weight="population", prove=True)
    report(table, "US counties as polygons, k = 10", task, 1e-2)


def million(table: Table) -> None:
    task = partial(gf.plan, instances.customer_table(1_000_000), k=20, prove=True)
    report(table, "A million points, k = 20", task, 2e-2, 60)


def records(table: Table) -> None:
    files = {"weber_p654": "distance", "weber_tsplib_to_beat": "distance", "squared_tsplib": "squared"}
    for file, objective in files.items():
        # Squared values are published to five digits.
        rounding = 5e-5 if objective == "squared" else 1e-8
        for known in instances.known_values(file):
            points = instances.tsplib(known.instance)
            task = partial(gf.solve, points, known.k, objective=objective, prove=True, time_limit=3)
            solution, took = timed(task)
            assert solution.bound is not None
            table.row(
                f"{known.instance}, {objective}, k = {known.k}",
                *(
                    f"{solution.objective:,.8g}",
                    f"{solution.bound:,.8g}",
                    f"{solution.gap:.4%}",
                    f"{took:.1f}",
                ),
                f"bound at most {known.value:,.8g}",
                passed=solution.bound <= known.value * (1 + rounding),
            )


CASES = {
    case.__name__: case
    for case in (p654, example1, example4, counties, rules, fewest, polygons, million, records)
}


def main() -> int:
    options = parse_cases(argparse.ArgumentParser(description=__doc__), CASES)
    gf.solve(instances.tsplib("p654")[::10], 3, prove=True)  # compiles the kernels
    table = Table("Case", "Objective", "Bound", "Gap", "Seconds", "Target")
    for name in options.cases:
        CASES[name](table)
    return int(table.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
