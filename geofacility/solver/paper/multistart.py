"""The DCA from one seeded start, or from as many as a time limit allows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geofacility.arrays import Floats
from geofacility.convex.projections import lengths
from geofacility.dca.arguments import confine, random_starts
from geofacility.dca.loop import iterates
from geofacility.solver.control import Control
from geofacility.solver.paper import tuning
from geofacility.solver.paper.instance import PaperInstance


@dataclass(frozen=True, kw_only=True, eq=False)
class PaperRun:
    """The best start's way down.

    Attributes:
        algorithm: Its number in the paper.
        centers: Where it ended, in flat coordinates.
        history: The true objective at the start and after each iteration.
        is_stationary: False if the clock, Ctrl-C or the limit on iterations ended it first.
        starts: How many were compared.
    """

    algorithm: int
    centers: Floats
    history: Floats
    is_stationary: bool
    starts: int = 1

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    def rank(self) -> tuple[bool, float]:
        return not self.is_stationary, float(self.history[-1])


def multistart(instance: PaperInstance, control: Control, kept: Floats | None = None) -> PaperRun:
    """The first start has the facilities `kept`, in flat coordinates, among its own."""
    starts = _starts(instance, control.seed, kept)
    best, count = _descend(instance, next(starts), control, is_first=True), 1
    while control.deadline is not None and not control.should_stop():
        run = _descend(instance, next(starts), control, is_first=False)
        if run.is_stationary or not control.should_stop():
            best, count = min(best, run, key=PaperRun.rank), count + 1
    return replace(best, starts=count)


def _starts(instance: PaperInstance, seed: int, kept: Floats | None) -> Iterator[Floats]:
    assert instance.problem.k is not None
    for start in random_starts(instance.points, instance.problem.weights, instance.problem.k, seed):
        if kept is not None:
            old, kept = instance.to_standard(kept), None
            nearest_first = np.argsort(lengths(start[:, None] - old).min(axis=1), kind="stable")
            start[nearest_first[: len(old)]] = old
        yield confine(start, instance.constraint)


def _descend(instance: PaperInstance, start: Floats, control: Control, *, is_first: bool) -> PaperRun:
    stages, label = instance.stages(start, is_first=is_first), f"Algorithm {instance.algorithm}"
    history, settled_stages, done = [], 0, 0.0
    for point in iterates(stages, start, tuning.TOLERANCE, tuning.MAX_ITERATIONS):
        history.append(point.objective)
        settled_stages += point.is_settled
        done = max(done, (point.stage + _share_of_digits(point.move)) / len(stages))
        control.report(label, done if control.deadline is None else control.time_used())
        if control.should_stop():
            break
    return PaperRun(
        algorithm=instance.algorithm,
        centers=instance.to_flat(point.x),
        history=np.array(history) * instance.spread**instance.problem.objective.power,
        is_stationary=settled_stages == len(stages),
    )


def _share_of_digits(move: float) -> float:
    """How far a stage has come. Its steps shrink geometrically, from about a spread to the tolerance."""
    return math.log(min(max(move, tuning.TOLERANCE), 1.0), tuning.TOLERANCE)
