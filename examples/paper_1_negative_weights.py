"""Example 1: four rings of points attract and four points repel. Algorithms 3 and 4, under two norms."""

from functools import partial

import drawing
import numpy as np

import geofacility as gf

MIDDLES = [(5, 5), (-5, 5), (-5, -5), (5, -5)]
NORMS = {"Euclidean": gf.Gauge.euclidean(), "l1": gf.Gauge.manhattan()}


def data() -> tuple[np.ndarray, np.ndarray]:
    angles = np.arange(1, 11) * np.pi / 5
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    rings = [ring + middle for middle in MIDDLES]
    return np.vstack([*rings, [(0, 0), (1, 2), (-3, -1), (-2, 3)]]), np.repeat([1.0, -2.0], [40, 4])


def solve(norm: str, algorithm: int) -> gf.dca.Result:
    """Repulsion leaves several stationary points, so try each ring's middle roughly and finish the best."""
    points, weights = data()
    run = partial(
        gf.dca.fermat_torricelli, points, weights=weights, gauge=NORMS[norm], algorithm=algorithm, mu_0=0.1
    )
    trials = [run(start=middle, tolerance=1e-3) for middle in MIDDLES]
    return run(start=min(trials, key=lambda trial: trial.objective).x)


def main() -> None:
    out = drawing.parser(__doc__).parse_args().out
    axes = drawing.weighted_points("Example 1: attraction and repulsion", *data(), dot=20)
    for norm, marker in zip(NORMS, "os", strict=True):
        for algorithm in (3, 4):
            result = solve(norm, algorithm)
            print(
                f"{norm}, Algorithm {algorithm}: x = {result.x.round(5).tolist()}, f = {result.objective:.6f}"
            )
        axes.scatter(*result.x, s=60, color="black", marker=marker, label=f"best, {norm}")
    axes.legend(loc="upper center")
    drawing.save(axes, out / "example_1.png")


if __name__ == "__main__":
    main()
