"""The steps of Algorithm 2, for convex functions known only by their values."""

from collections.abc import Callable

import numpy as np

from geofacility.arrays import Floats
from geofacility.errors import InputError

Function = Callable[[Floats], float]

_RESTARTS = 20
# A minimiser this many times farther out than the start is taken as proof that there is none.
_FAR = 1e12


def slope(function: Function, x: Floats) -> Floats:
    """An approximate subgradient of a finite convex function, by finite differences.

    At a kink, differences along the axes need not form a subgradient. A gradient from close by nearly does.
    """
    scale = np.maximum(np.abs(x), 1)
    gradient, kinked = _differences(function, x, 1e-6 * scale)
    if kinked:
        aside = np.random.default_rng(0).normal(size=x.shape)
        gradient, _ = _differences(function, x + 1e-6 * scale * aside, 1e-9 * scale)
    return gradient


def minimize_tilted(function: Function, tilt: Floats, guesses: list[Floats], name: str) -> Floats:
    """A minimiser of function(z) - <tilt, z>, never worse than the best guess.

    The function may have kinks, and may be infinite outside its domain.
    """
    from scipy.optimize import minimize

    def tilted(flat: Floats) -> float:
        if np.abs(flat).max() > limit:
            raise InputError(
                f"A step of the DCA has no solution: {name} minus a linear term falls without end. "
                "Check that g - h is bounded below; adding |x|² to both g and h gives every step a solution."
            )
        return function(flat.reshape(tilt.shape)) - float(tilt.ravel() @ flat)

    limit = _FAR * (1 + np.abs(guesses).max())
    best = min((guess.ravel() for guess in guesses), key=tilted)
    value = tilted(best)
    if not np.isfinite(value):
        raise InputError(f"{name} is not finite where the search for its step starts. Check its formula.")

    # Differences across the edge of the domain subtract infinities.
    with np.errstate(invalid="ignore", over="ignore"):
        found = minimize(tilted, best, method="BFGS", jac="3-point", options={"gtol": 1e-8})
        if found.fun <= value:
            best, value = found.x, found.fun
            if found.success and not _differences(tilted, best, 1e-6 * np.maximum(np.abs(best), 1))[1]:
                return np.asarray(best.reshape(tilt.shape))
        # BFGS stalls at kinks and edges. So can a simplex, but a fresh one usually gets further.
        rng = np.random.default_rng(0)
        for _ in range(_RESTARTS):
            corners = best + 0.1 * np.maximum(np.abs(best), 1) * rng.normal(size=(len(best), len(best)))
            options = {
                "initial_simplex": [best, *corners],
                "xatol": 1e-10,
                "fatol": 1e-14,
                "adaptive": len(best) > 2,
            }
            found = minimize(tilted, best, method="Nelder-Mead", options=options)
            if not found.fun < value - 1e-14 * abs(value):
                break
            best, value = found.x, found.fun
    return np.asarray(best.reshape(tilt.shape))


def _differences(function: Function, x: Floats, steps: Floats) -> tuple[Floats, bool]:
    """Central differences, and whether the slopes to either side disagree."""
    here, ahead, behind = function(x), np.empty(x.shape), np.empty(x.shape)
    for index in np.ndindex(x.shape):
        nudge = np.zeros(x.shape)
        nudge[index] = steps[index]
        ahead[index] = (function(x + nudge) - here) / nudge[index]
        behind[index] = (here - function(x - nudge)) / nudge[index]
    return np.asarray((ahead + behind) / 2), not np.allclose(ahead, behind, rtol=1e-3, atol=1e-4)
