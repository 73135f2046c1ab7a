"""Time and memory, beside peers timed in the same run: python -m benchmarks.speed [case ...]

Run it on an idle machine. Compiled code is warm, and plans are scored by benchmarks.evaluator.
The exit status is 1 if a target is missed.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import geofacility as gf
from benchmarks import comparison, evaluator, instances, peers
from benchmarks.processes import ROOT, Finished, run_python
from benchmarks.reporting import Table, parse_cases, timed

LOPSIDED_BALL = np.array([(1.5, 0), (0.6, 1), (-0.5, 0.9), (-0.8, -0.2), (0.2, -1.1)])

# Times one warm solve in a process of its own, since the thread count is fixed at start-up.
TIMED_SOLVE = """
import json, sys, time, numpy, geofacility
points, k = numpy.load(sys.argv[1]), int(sys.argv[2])
geofacility.solve(points, k)
started = time.perf_counter()
centers = geofacility.solve(points, k).centers
print(json.dumps([time.perf_counter() - started, centers.tolist()]))
"""


@dataclass(frozen=True)
class Bench:
    """What every case needs. Below full `scale` the targets do not apply, and rows get no verdict."""

    table: Table
    folder: Path
    scale: float
    repeats: int
    chart: Path

    def size(self, count: int, k: int) -> tuple[int, int]:
        return max(round(count * self.scale), 40), max(round(k * self.scale), 3)

    def row(self, what: str, measured: str, target: str = "", passed: bool | None = None) -> None:
        self.table.row(what, measured, target, passed=passed if self.scale == 1 else None)

    def within(self, what: str, seconds: float, limit: float, note: str = "") -> None:
        self.row(what, f"{seconds:.2f} s{note and ', '}{note}", f"at most {limit:g} s", seconds <= limit)

    def command(self, *arguments: object, repeats: int | None = None, **environment: str) -> Finished:
        run = partial(run_python, "-m", "geofacility", *arguments, folder=self.folder, **environment)
        return run(repeats=repeats or self.repeats)


def mean_km(points: np.ndarray, facilities: np.ndarray) -> float:
    return evaluator.score(evaluator.straight(points), facilities, objective="mean") / 1000


def million(bench: Bench) -> None:
    count, k = bench.size(1_000_000, 100)
    points, what = instances.customers(count), f"{count:,} customers, k = {k}"
    gf.solve(points, k)
    peers.k_means(points[:1000], k, None)
    ours, seconds = timed(partial(gf.solve, points, k), repeats=bench.repeats)
    theirs, peer_seconds = timed(partial(peers.k_means, points, k, None), repeats=bench.repeats)
    ratio = peer_seconds / seconds
    bench.row(
        f"{what}: speed against KMeans",
        f"{peer_seconds:.2f} s / {seconds:.2f} s = {ratio:.2f}",
        "at least 5",
        ratio >= 5,
    )
    mean, peer_mean = mean_km(points, ours.centers), mean_km(points, theirs)
    saving = 1 - mean / peer_mean
    measured = f"{mean:.2f} km, {saving:.1%} below {peer_mean:.2f} km"
    bench.row(f"{what}: mean distance against KMeans", measured, "at least 9% below", saving >= 0.09)

    in_degrees = partial(gf.plan, instances.customer_table(count), k)
    in_degrees()
    plan, on_earth = timed(in_degrees, repeats=bench.repeats)
    ratio, mean = on_earth / seconds, plan.summary()["mean_distance"]
    bench.row(
        f"{what}: `plan` from longitude and latitude, against the planar time",
        f"{on_earth:.2f} s / {seconds:.2f} s = {ratio:.2f}, mean {mean:.2f} km",
        "at most 1.5",
        ratio <= 1.5,
    )


def threads(bench: Bench) -> None:
    count, k = bench.size(1_000_000, 100)
    np.save(bench.folder / "points.npy", instances.customers(count))
    solve = partial(run_python, "-c", TIMED_SOLVE, "points.npy", k, folder=bench.folder)
    (one, first_plan), (two, second_plan) = (
        sorted(json.loads(solve(NUMBA_NUM_THREADS=number).stdout) for _ in range(bench.repeats))[
            bench.repeats // 2
        ]
        for number in "12"
    )
    what, same = f"{count:,} customers, k = {k}, on one thread and two", first_plan == second_plan
    bench.row(
        f"{what}: time", f"{one:.2f} s / {two:.2f} s = {one / two:.2f}", "at least 1.5", one / two >= 1.5
    )
    bench.row(f"{what}: plans", "identical" if same else "different", "identical", same)


def from_csv(bench: Bench) -> None:
    count, k = bench.size(1_000_000, 100)
    instances.customer_table(count).to_csv(bench.folder / "customers.csv", index=False, float_format="%.6f")
    plan = partial(bench.command, "plan", "customers.csv", "-k", k)
    plan(repeats=1)
    run = plan()
    bench.within(
        f"{count:,} customers from CSV, k = {k}, whole process", run.seconds, 15, f"{run.gigabytes:.2f} GB"
    )


def from_parquet(bench: Bench) -> None:
    count, k = bench.size(1_000_000, 100)
    for name, rows in (("small", count), ("large", 10 * count)):
        instances.customer_table(rows).to_parquet(bench.folder / f"{name}.parquet")
    bench.command("plan", "small.parquet", "-k", k, repeats=1)
    small = bench.command("plan", "small.parquet", "-k", k)
    large = bench.command("plan", "large.parquet", "-k", k, repeats=1)
    bench.row(
        f"{count:,} customers from Parquet, k = {k}, whole process",
        f"{small.seconds:.2f} s, {small.gigabytes:.2f} GB",
    )
    what, ratio = f"{10 * count:,} customers from Parquet", large.seconds / small.seconds
    bench.row(
        f"{what}: time", f"{large.seconds:.2f} s, {ratio:.1f} times as long", "at most 12 times", ratio <= 12
    )
    bench.row(f"{what}: peak memory", f"{large.gigabytes:.2f} GB", "at most 3 GB", large.gigabytes <= 3)


def many_facilities(bench: Bench) -> None:
    count, k = bench.size(100_000, 2000)
    points = instances.customers(count)
    gf.solve(points, min(k, 20))
    ours, seconds = timed(partial(gf.solve, points, k))
    theirs, peer_seconds = timed(partial(peers.k_means, points, k, None))
    mean, peer_mean = mean_km(points, ours.centers), mean_km(points, theirs)
    note = f"mean {mean:.3f} km (KMeans: {peer_seconds:.2f} s, {peer_mean:.3f} km)"
    bench.within(f"{count:,} customers, k = {k:,}", seconds, 60, note)


def polygons(bench: Bench) -> None:
    count, k = bench.size(3142, 25)
    counties = instances.county_polygons().iloc[:count]
    gf.plan(counties.iloc[:200], 3, weight="population")
    plan, seconds = timed(partial(gf.plan, counties, k, weight="population"))
    measure = evaluator.geodesic_km_to_shapes(counties.geometry.to_numpy())
    places = plan.facilities.get_coordinates().to_numpy()
    mean = evaluator.score(measure, places, weights=counties["population"], objective="mean")
    bench.within(f"{count:,} county polygons, k = {k}", seconds, 15, f"mean {mean:.2f} km")


def gauge(bench: Bench) -> None:
    count, k = bench.size(100_000, 50)
    points = instances.customers(count)
    solve = partial(gf.solve, points, gauge=gf.Gauge.from_polygon(LOPSIDED_BALL))
    solve(3)
    found, seconds = timed(partial(solve, k))
    mean = evaluator.score(evaluator.gauged(points, LOPSIDED_BALL), found.centers, objective="mean") / 1000
    bench.within(f"{count:,} customers, five-sided gauge, k = {k}", seconds, 15, f"mean {mean:.2f} km")


def cities(bench: Bench) -> None:
    count, k = bench.size(500, 20)
    others = dict(comparison.at_defaults(count, k))
    ours, what = others.pop(comparison.OURS), f"{count} largest US cities, k = {k}"
    bench.row(f"{what}: {comparison.OURS}", f"{ours.seconds:.3f} s, mean {ours.mean_km:.2f} km")
    for name, peer in others.items():
        ratio, extra = peer.seconds / ours.seconds, peer.mean_km / ours.mean_km - 1
        measured = (
            f"{peer.seconds:.3f} s ({ratio:,.2f} times ours), mean {peer.mean_km:.2f} km ({extra:+.2%})"
        )
        if name == comparison.SPOPT:
            bench.row(
                f"{what}: {name}",
                measured,
                "at least 400 times ours, and no shorter",
                ratio >= 400 and extra >= -1e-9,
            )
        else:
            bench.row(f"{what}: {name}", measured)


def chart(bench: Bench) -> None:
    comparison.draw_chart(*bench.size(500, 20), bench.chart)
    bench.row("Chart of quality against time", bench.chart.name)


CASES = {
    "million": million,
    "threads": threads,
    "csv": from_csv,
    "parquet": from_parquet,
    "many-facilities": many_facilities,
    "polygons": polygons,
    "gauge": gauge,
    "cities": cities,
    "chart": chart,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--repeats", type=int, default=3, help="short runs report the median of this many (default: 3)"
    )
    parser.add_argument("--scale", type=float, default=1, help="shrink the instances, for a quick trial")
    parser.add_argument(
        "--chart", type=Path, default=ROOT / "docs/images/quality_against_time.png", metavar="PNG"
    )
    options = parse_cases(parser, CASES)
    if options.repeats < 1 or options.scale <= 0:
        parser.error("--repeats and --scale must be positive")
    table = Table("Case", "Measured", "Target")
    for name in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            CASES[name](Bench(table, Path(folder), options.scale, options.repeats, options.chart))
    raise SystemExit(table.missed > 0)


if __name__ == "__main__":
    main()
