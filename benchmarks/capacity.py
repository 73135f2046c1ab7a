"""Given sites under capacity: python -m benchmarks.capacity [case ...]

Every plan is checked and scored here, apart from the solver. The exit status is 1 if a target is missed.
"""

import argparse
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import geofacility as gf
from benchmarks import instances
from benchmarks.instances import Capacitated
from benchmarks.reporting import Table, parse_cases, timed

SECONDS = {"pmedcap": 30, "sjc": 30, "yang": 15, "split": 5}


def pmedcap() -> Iterator[tuple[str, Capacitated, float, float]]:
    for known in instances.known_values("pmedcap1"):
        yield f"pmedcap1 {known.instance}", instances.pmedcap(known.instance), known.value, 0.0


def sjc() -> Iterator[tuple[str, Capacitated, float, float]]:
    for known in instances.known_values("sjc"):
        yield known.instance, instances.sjc(known.instance), known.value, 0.001


def yang() -> Iterator[tuple[str, Capacitated, float, float]]:
    for known in instances.known_values("yang"):
        yield f"Yang {known.instance}", instances.yang(known.instance), known.value, 0.001


def split() -> Iterator[tuple[str, Capacitated, float, float]]:
    for known in instances.known_values("orlib_cap"):
        # Published to three decimals.
        yield known.instance, instances.orlib_cap(known.instance), known.value, 0.001 / known.value


CASES = {"pmedcap": pmedcap, "sjc": sjc, "yang": yang, "split": split}


def solve(instance: Capacitated, **search: object) -> gf.Solution:
    rules = {"loads": instance.loads, "capacity": instance.capacity, "opening_cost": instance.opening_cost}
    found = gf.solve_matrix(instance.costs, instance.k, **rules, **search)
    rows = np.arange(len(instance.loads)) if found.rows is None else found.rows
    shares = np.ones(len(rows)) if found.shares is None else found.shares
    cost = instance.costs[rows, found.sites[found.labels]] @ shares
    cost += 0 if instance.opening_cost is None else instance.opening_cost[found.sites].sum()
    held = np.bincount(found.sites[found.labels], instance.loads[rows] * shares, instance.costs.shape[1])
    if (
        len(set(found.sites)) != (instance.k or len(found.sites))
        or (held > instance.capacity * (1 + 1e-12)).any()
        or (shares < 0).any()
        or not np.allclose(np.bincount(rows, shares, len(instance.loads)), 1, 0, 1e-12)
        or not math.isclose(cost, found.objective)
    ):
        raise AssertionError("The plan breaks a rule or misreports its cost.")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--prove", action="store_true", help="also bound each plan; the time then has no target"
    )
    parser.add_argument("--first", type=int, help="only this many instances of each case")
    options = parse_cases(parser, CASES)
    solve(instances.pmedcap(1), prove=True)  # compiles the kernels
    if "split" in options.cases:
        solve(instances.orlib_cap("cap41"), split=True)
    table = Table("Instance", "Rows", "k", "Optimum", "Found", "Above", "Proven gap", "Seconds")
    for case in options.cases:
        for name, instance, optimum, tolerance in list(CASES[case]())[: options.first]:
            search = {"seed": options.seed, "prove": options.prove, "split": case == "split"}
            found, seconds = timed(partial(solve, instance, **search))
            above = found.objective / optimum - 1
            # Published values are rounded to two decimals.
            valid = found.bound is None or found.bound <= optimum + 0.01
            table.row(
                name,
                len(instance.loads),
                len(found.sites),
                f"{optimum:,.2f}",
                f"{found.objective:,.2f}",
                f"{above:.3%}",
                "" if found.gap is None else f"{found.gap:.3%}",
                f"{seconds:.1f}",
                passed=valid and above <= tolerance and (options.prove or seconds <= SECONDS[case]),
            )
    return int(table.missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
