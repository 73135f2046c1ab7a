"""Our solver and its peers on the largest US cities, weighted by population, and the chart of the result."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

import geofacility as gf
from benchmarks import evaluator, instances, peers
from benchmarks.reporting import timed

OURS = "geofacility"
SPOPT = "spopt PMedian"


class Outcome(NamedTuple):
    seconds: float
    mean_km: float


def solve(points: np.ndarray, k: int, weights: np.ndarray, *, time_limit: float | None = None) -> np.ndarray:
    return gf.solve(points, k, weights=weights, time_limit=time_limit).centers


def outcome(method: Callable[..., np.ndarray], count: int, k: int, *, repeats: int = 1) -> Outcome:
    cities = instances.us_cities(count)
    points, people = cities[["x", "y"]].to_numpy() / 1000, cities["population"].to_numpy(float)
    facilities, seconds = timed(partial(method, points, k, people), repeats=repeats)
    return Outcome(
        seconds, evaluator.score(evaluator.straight(points), facilities, weights=people, objective="mean")
    )


@cache
def at_defaults(count: int, k: int) -> dict[str, Outcome]:
    """Each method's default run. The quick ones are warmed up and then timed five times."""
    outcomes = {}
    for name, method in {OURS: solve, "KMeans": peers.k_means, "FasterPAM": peers.faster_pam}.items():
        outcome(method, count, k)
        outcomes[name] = outcome(method, count, k, repeats=5)
    outcomes["Algorithm 5"] = outcome(peers.algorithm_5, count, k)
    outcomes[SPOPT] = outcome(peers.p_median, count, k)
    return outcomes


def draw_chart(count: int, k: int, path: Path) -> None:
    """Extra travel against time: a dot for each default run, and lines for more or less effort."""
    defaults = at_defaults(count, k)
    efforts = {
        OURS: [partial(solve, time_limit=limit) for limit in (0.01, 0.03, 0.1, 0.3, 1, 3)],
        "KMeans": [partial(peers.k_means, starts=starts) for starts in (1, 10, 100)],
    }
    lines = {name: [outcome(method, count, k) for method in methods] for name, methods in efforts.items()}
    best = min(run.mean_km for runs in (defaults.values(), *lines.values()) for run in runs)

    axes = Figure(figsize=(8, 4.5), layout="constrained").add_subplot(
        title=f"The {count:,} largest US cities, k = {k}",
        xscale="log",
        xlabel="seconds (dots: default settings; lines: time limits, or more starts)",
        ylabel="extra travel over the best plan",
    )
    for index, (name, run) in enumerate(defaults.items()):
        axes.plot(run.seconds, run.mean_km / best - 1, "o", color=f"C{index}", markersize=9, label=name)
        if name in lines:
            seconds, means = np.array(sorted(lines[name])).T
            axes.plot(seconds, means / best - 1, ".-", color=f"C{index}")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.grid(color="0.92")
    axes.figure.legend(loc="outside right upper", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    axes.figure.savefig(path, dpi=120)
