"""The one DCA loop (Algorithm 1), run once for each value of the smoothing parameter."""

import logging
from collections.abc import Sequence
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


def run(stages: Sequence[Split], x: Floats, *, tolerance: float, max_iterations: int) -> Result:
    """Iterate on each stage in turn until the centres move by less than `tolerance` on average."""
    require_positive("tolerance", tolerance, or_zero=True)
    require_count("max_iterations", max_iterations)
    records: list[tuple[float, float, float]] = []
    stop_reason = "converged"
    for split in stages:
        y, objective, smoothed = split.linearize(x)
        if not records:
            records.append((objective, smoothed, split.mu))
        for _ in range(max_iterations):
            previous, x = x, split.step(y, x)
            y, objective, smoothed = split.linearize(x)
            records.append((objective, smoothed, split.mu))
            if not np.isfinite(objective):
                raise InputError(
                    f"The objective became {objective} in iteration {len(records) - 1}. "
                    "Check that it is bounded below, and any formulas given for the steps."
                )
            if lengths(np.atleast_1d(x - previous)).mean() < tolerance:
                break
        else:
            stop_reason = "max_iterations"
    if stop_reason != "converged":
        log.warning("The DCA was still moving after max_iterations=%d. Raise it to go on.", max_iterations)
    history, smoothed_history, mu_history = np.array(records).T
    return Result(
        x=x,
        objective=float(history[-1]),
        history=history,
        smoothed_history=smoothed_history,
        mu_history=mu_history,
        iterations=len(records) - 1,
        stop_reason=stop_reason,
    )
