"""Algorithms 1 and 2: any difference of convex functions (section 2)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geofacility.arrays import Floats
from geofacility.convex.inputs import as_floats
from geofacility.dca import numerical
from geofacility.dca.loop import MAX_ITERATIONS, TOLERANCE, Linearization, Result, run
from geofacility.dca.numerical import Function
from geofacility.errors import InputError

Formula = Callable[[Floats], ArrayLike]


@dataclass(frozen=True, kw_only=True)
class GeneralSplit:
    """Each step uses its formula where there is one, and is solved numerically otherwise."""

    g: Function
    h: Function
    h_subgradient: Formula | None
    h_conjugate: Function | None
    g_conjugate_subgradient: Formula | None
    mu: float = 0.0

    def linearize(self, x: Floats) -> Linearization:
        if self.h_subgradient is not None:
            y = _apply(self.h_subgradient, x, "h_subgradient")
        else:
            y = numerical.slope(self.h, x)
            if self.h_conjugate is not None:
                # Rounding can put the slope just outside the domain of h*.
                guesses = [y, y * (1 - 1e-6), np.zeros_like(y)]
                y = numerical.minimize_tilted(self.h_conjugate, x, guesses, "h_conjugate")
        objective = self.g(x) - self.h(x)
        return Linearization(y=y, objective=objective, smoothed=objective)

    def step(self, y: Floats, x: Floats) -> Floats:
        if self.g_conjugate_subgradient is not None:
            return _apply(self.g_conjugate_subgradient, y, "g_conjugate_subgradient")
        return numerical.minimize_tilted(self.g, y, [x], "g")


def minimize(
    g: Callable[[Floats], Any],
    h: Callable[[Floats], Any],
    start: ArrayLike,
    *,
    h_subgradient: Formula | None = None,
    g_conjugate_subgradient: Formula | None = None,
    h_conjugate: Callable[[Floats], Any] | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Result:
    """Lower g(x) - h(x), for convex g and h, to a stationary point.

    With both subgradient formulas this is Algorithm 1. A step that has none is solved numerically, which is
    Algorithm 2 and suits a few variables of moderate size.

    Args:
        g: Returns a number, or infinity outside a convex set to which x is confined.
        h: Returns a finite number.
        start: The first x, of any shape, where g is finite.
        h_subgradient: Maps x to a subgradient of h there.
        g_conjugate_subgradient: Maps y to a minimiser of g(x) - <x, y>.
        h_conjugate: The Fenchel conjugate h*, from which y is found as a minimiser of h*(y) - <x, y>.
            With neither this nor `h_subgradient`, y comes from finite differences of h.
        tolerance: Stop when x moves by less than this; for a matrix, when its rows do on average.
        max_iterations: The paper's N.

    >>> import geofacility as gf
    >>> result = gf.dca.minimize(lambda x: x**4, lambda x: 2 * x**2, 3.0)
    >>> round(float(result.x), 4), round(result.objective, 4)
    (1.0, -1.0)
    """
    if h_subgradient is not None and h_conjugate is not None:
        raise InputError("h_subgradient and h_conjugate are two ways to take the same step. Give only one.")
    x = as_floats(start, "start")
    if x.size == 0:
        raise InputError("start is empty. Give at least one coordinate.")
    split = GeneralSplit(
        g=_scalar(g, "g"),
        h=_scalar(h, "h"),
        h_subgradient=h_subgradient,
        h_conjugate=None if h_conjugate is None else _scalar(h_conjugate, "h_conjugate"),
        g_conjugate_subgradient=g_conjugate_subgradient,
    )
    if not np.isfinite(split.g(x) - split.h(x)):
        raise InputError("g and h must both be finite at start. Start inside the domain of g.")
    return run([split], x, tolerance=tolerance, max_iterations=max_iterations)


def _scalar(function: Callable[[Floats], Any], name: str) -> Function:
    if not callable(function):
        raise InputError(f"{name} must be a function, not {function!r}.")

    def value(x: Floats) -> float:
        answer = np.asarray(function(x), dtype=np.float64)
        if answer.size != 1:
            raise InputError(f"{name} must return one number, not an array of shape {answer.shape}.")
        return float(answer.item())

    return value


def _apply(formula: Formula, argument: Floats, name: str) -> Floats:
    # A formula that works in place must not change the point that the loop compares with.
    answer = np.array(formula(argument.copy()), dtype=np.float64)
    if answer.shape != argument.shape:
        raise InputError(f"{name} must return the shape of start, {argument.shape}, not {answer.shape}.")
    return answer
