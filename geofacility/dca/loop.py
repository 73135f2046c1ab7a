"""The one DCA loop (Algorithm 1), run once for each value of the smoothing parameter."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.convex.projections import lengths
from geofacility.dca.arguments import require_count, require_positive
from geofacility.errors import InputError

log = logging.getLogger(__name__)

# Section 6 of the paper.
MU_STAR = 1e-6
STAGES = 3
TOLERANCE = 1e-6
# The paper gives no N.
MAX_ITERATIONS = 100_000


class Linearization(NamedTuple):
    """A subgradient y of h at a point, with the values there of f and of the f_mu = g - h being lowered."""

    y: Floats
    objective: float
    smoothed: float


class Split(Protocol):
    """A function written as g - h, known through the two steps of the DCA."""

    @property
    def mu(self) -> float:
        """The smoothing parameter; 0 for none."""

    def linearize(self, x: Floats) -> Linearization:
        """Find y in the subdifferential of h at x."""

    def step(self, y: Floats, x: Floats) -> Floats:
        """Find the next point, in the subdifferential of g* at y. A search for it may start from x."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Where the DCA ended, and how it got there.

    Attributes:
        x: The last point; one row per centre where there are several.
        objective: The true, unsmoothed objective at `x`.
        labels: The nearest centre of each point or set; None where there is a single `x`.
        history: The true objective at the start and after each iteration.
        smoothed_history: The smoothed objective at the same points. It never rises while mu is fixed.
        mu_history: The smoothing parameter at the same points; 0 where nothing is smoothed.
        iterations: Their number, over all stages.
        stop_reason: "converged" if every stage met the tolerance, otherwise "max_iterations".

    >>> import geofacility as gf
    >>> result = gf.dca.set_clustering([[0.0], [4.0]], 1, start=[[0.0]])
    >>> result.x.tolist(), result.history.tolist(), result.iterations, result.stop_reason
    ([[2.0]], [16.0, 8.0, 8.0], 2, 'converged')
    """

    x: Floats
    objective: float
    labels: Ints | None = field(default=None, repr=False)
    history: Floats = field(repr=False)
    smoothed_history: Floats = field(repr=False)
    mu_history: Floats = field(repr=False)
    iterations: int
    stop_reason: str


class Iterate(NamedTuple):
    """A point on the DCA's way. `move` is the mean step to it, which ends the stage if `is_settled`."""

    x: Floats
    objective: float
    smoothed: float
    stage: int
    move: float = math.inf
    is_settled: bool = False


def iterates(stages: Sequence[Split], x: Floats, tolerance: float, max_iterations: int) -> Iterator[Iterate]:
    """The start and each later point. A stage ends when the centres move less than `tolerance` on average."""
    for stage, split in enumerate(stages):
        y, objective, smoothed = split.linearize(x)
        if stage == 0:
            yield Iterate(x, objective, smoothed, stage)
        for _ in range(max_iterations):
            previous, x = x, split.step(y, x)
            y, objective, smoothed = split.linearize(x)
            move = float(lengths(np.atleast_1d(x - previous)).mean())
            yield Iterate(x, objective, smoothed, stage, move, move < tolerance)
            if move < tolerance:
                break


def run(stages: Sequence[Split], x: Floats, *, tolerance: float, max_iterations: int) -> Result:
    """Follow the iterates to their end."""
    require_positive("tolerance", tolerance, or_zero=True)
    require_count("max_iterations", max_iterations)
    records: list[tuple[float, float, float]] = []
    settled_stages = 0
    for point in iterates(stages, x, tolerance, max_iterations):
        if records and not np.isfinite(point.objective):
            raise InputError(
                f"The objective became {point.objective} in iteration {len(records)}. "
                "Check that it is bounded below, and any formulas given for the steps."
            )
        records.append((point.objective, point.smoothed, stages[point.stage].mu))
        settled_stages += point.is_settled
    if settled_stages < len(stages):
        log.warning("The DCA was still moving after max_iterations=%d. Raise it to go on.", max_iterations)
    history, smoothed_history, mu_history = np.array(records).T
    return Result(
        x=point.x,
        objective=point.objective,
        history=history,
        smoothed_history=smoothed_history,
        mu_history=mu_history,
        iterations=len(records) - 1,
        stop_reason="converged" if settled_stages == len(stages) else "max_iterations",
    )
