"""Example 2: 10,000 points of weight 1 and three of weight -1000. Algorithm 4 under the l1 norm.

The paper's random points were not published, so these are new ones and the answer differs from its own.
"""

import drawing
import numpy as np

import geofacility as gf


def data() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, 10, (10_000, 2)), rng.normal(-12, 6, (3, 2))])
    return points, np.repeat([1.0, -1000.0], [10_000, 3])


def exact_optimum(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """l1 is a sum over axes, and on each the cost is linear between the data's coordinates."""
    best, total = [], 0.0
    for coordinates in points.T:
        order = coordinates.argsort()
        at, weight = coordinates[order], weights[order]
        slopes = 2 * weight.cumsum()[:-1] - weight.sum()
        costs = weight @ (at - at[0]) + np.append(0, (slopes * np.diff(at)).cumsum())
        best.append(at[costs.argmin()])
        total += costs.min()
    return np.array(best), total


def main() -> None:
    out = drawing.parser(__doc__).parse_args().out
    points, weights = data()
    result = gf.dca.fermat_torricelli(
        points, weights=weights, gauge=gf.Gauge.manhattan(), algorithm=4, mu_0=0.1
    )
    best, least = exact_optimum(points, weights)
    print(f"Algorithm 4: x = {result.x.round(4).tolist()}, f = {result.objective:.4f}")
    print(f"Exact scan: x = {best.round(4).tolist()}, f = {least:.4f}")

    axes = drawing.weighted_points("Example 2: three strong repellers", points, weights, dot=2)
    axes.scatter(*result.x, s=60, color="black", label="best, l1")
    axes.legend()
    drawing.save(axes, out / "example_2.png")

    axes = drawing.new_axes(
        "Example 2: convergence of Algorithm 4", size=(7, 4), xlabel="iteration", ylabel="objective"
    )
    axes.plot(result.history, label="Algorithm 4")
    axes.axhline(least, color="0.4", linestyle=":", label="exact optimum")
    axes.legend()
    drawing.save(axes, out / "example_2_convergence.png")


if __name__ == "__main__":
    main()
