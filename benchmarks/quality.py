"""The gap to known values over several seeds: python -m benchmarks.quality [case ...]

A negative gap beats the known value. Every plan is scored by benchmarks.evaluator, and a plan whose
reported objective disagrees with that score stops the run. The exit status is 1 if a target is missed.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import geofacility as gf
from benchmarks import evaluator, instances
from benchmarks.instances import Known
from benchmarks.reporting import Table, parse_cases, timed

# Takes the seed and the time limit; gives the solver's own objective, and a way to score its plan.
Attempt = Callable[..., tuple[float, Callable[[], float]]]


@dataclass(frozen=True)
class Case:
    """Instances and their target: on `share` of the seeds, all are within `gap` of the known value."""

    attempts: Callable[[], Iterator[tuple[Known, Attempt]]]
    gap: float
    seconds: float = math.inf
    share: float = 1.0
    time_limit: float | None = None


def on_points(points: np.ndarray, k: int, objective: str) -> Attempt:
    def attempt(**search: object) -> tuple[float, Callable[[], float]]:
        found = gf.solve(points, k, objective=objective, **search)
        return found.objective, partial(
            evaluator.score, evaluator.straight(points), found.centers, objective=objective
        )

    return attempt


def tsplib(values: str, objective: str = "distance") -> Iterator[tuple[Known, Attempt]]:
    for known in instances.known_values(values):
        yield known, on_points(instances.tsplib(known.instance), known.k, objective)


def paper() -> Iterator[tuple[Known, Attempt]]:
    for name, (k, value) in instances.PAPER_DATA_SETS.items():
        yield Known(name, k, value, {}), on_points(instances.paper_points(name), k, "distance")

    centers, radii = instances.paper_discs()

    def attempt(**search: object) -> tuple[float, Callable[[], float]]:
        found = gf.solve(gf.Balls(centers, radii), 5, objective="squared", **search)
        measure = evaluator.straight(centers, radii=radii)
        return found.objective, partial(evaluator.score, measure, found.centers, objective="squared")

    yield Known("top50_2014", 5, instances.PAPER_DISCS_BEST, {}), attempt


def counties() -> Iterator[tuple[Known, Attempt]]:
    table = instances.counties()
    measure, people = evaluator.geodesic_km(table[["lon", "lat"]].to_numpy()), table["population"].to_numpy()

    def attempt(k: int, **search: object) -> tuple[float, Callable[[], float]]:
        plan = gf.plan(table, k, weight="population", **search)
        places = plan.facilities.get_coordinates().to_numpy()
        return plan.objective / people.sum(), partial(
            evaluator.score, measure, places, weights=people, objective="mean"
        )

    for k, value in instances.COUNTY_MEAN_KM.items():
        yield Known("counties", k, value, {}), partial(attempt, k)


CASES = {
    "paper": Case(paper, gap=1e-6),
    "counties": Case(counties, gap=1e-4),
    "p654": Case(partial(tsplib, "weber_p654"), gap=1e-5, seconds=2, share=0.8),
    "squared": Case(partial(tsplib, "squared_tsplib", "squared"), gap=5e-4),
    "weber": Case(partial(tsplib, "weber_tsplib_to_beat"), gap=1.5e-3, seconds=20),
    "weber-60s": Case(partial(tsplib, "weber_tsplib_to_beat"), gap=3e-4, time_limit=60),
}


def scored_run(known: Known, attempt: Attempt, seed: int, time_limit: float | None) -> tuple[float, float]:
    """The gap and the seconds of one run."""
    (reported, score), seconds = timed(partial(attempt, seed=seed, time_limit=time_limit))
    value = score()
    if not math.isclose(reported, value, rel_tol=1e-6):
        raise SystemExit(
            f"{known.instance}, k = {known.k}, seed {seed}: reported {reported}, but scores {value}"
        )
    return value / known.value - 1, seconds


def run_case(name: str, options: argparse.Namespace, table: Table) -> None:
    case, seeds = CASES[name], options.seeds
    time_limit = case.time_limit if options.time_limit is None else options.time_limit
    needed = math.ceil(case.share * len(seeds))
    target = f"{100 * case.gap:g}%" + (f" in {case.seconds:g} s" if case.seconds < math.inf else "")

    def verdict(met: np.ndarray, slowest: float) -> bool | None:
        """The targets hold for the case's own stopping rule only."""
        return met.sum() >= needed and slowest <= case.seconds if time_limit == case.time_limit else None

    every_gap, slowest = [], 0.0
    for known, attempt in case.attempts():
        if options.only and not {known.instance, f"{known.instance}:{known.k}"} & set(options.only):
            continue
        if not every_gap:
            # Compile before timing. A time limit here could end the run before it reaches every kernel.
            attempt(seed=0)
        gaps, seconds = np.array([scored_run(known, attempt, seed, time_limit) for seed in seeds]).T
        every_gap.append(gaps)
        slowest = max(slowest, seconds.max())
        met = gaps <= case.gap
        cells = [name, known.instance, known.k, f"{known.value:.10g}", *spread(gaps), f"{seconds.max():.2f}"]
        table.row(*cells, target, f"{met.sum()}/{len(seeds)}", passed=verdict(met, seconds.max()))
    if len(every_gap) > 1:
        met = np.max(every_gap, axis=0) <= case.gap
        cells = [name, f"all {len(every_gap)}", "", "", *spread(np.array(every_gap)), f"{slowest:.2f}"]
        table.row(*cells, target, f"{met.sum()}/{len(seeds)}", passed=verdict(met, slowest))
    if not every_gap:
        table.row(name, "none matches --only", *[""] * 8)


def spread(gaps: np.ndarray) -> list[str]:
    return [f"{gap:+.4%}" for gap in (gaps.min(), gaps.mean(), gaps.max())]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3, 4], metavar="SEED")
    parser.add_argument("--time-limit", type=float, metavar="S", help="search for S seconds in every run")
    parser.add_argument("--only", nargs="+", metavar="INSTANCE[:K]", help="such as u1060 or p654:20")
    options = parse_cases(parser, CASES)
    table = Table(
        "Case",
        "Instance",
        "k",
        "Known",
        "Best gap",
        "Mean gap",
        "Worst gap",
        "Slowest s",
        "Target",
        "Seeds met",
    )
    for name in options.cases:
        run_case(name, options, table)
    raise SystemExit(table.missed > 0)


if __name__ == "__main__":
    main()
