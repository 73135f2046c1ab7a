"""What the example scripts share: their --out option and their figures."""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import geofacility as gf
from geofacility import samples

try:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle
except ImportError:
    raise SystemExit('The examples draw with matplotlib: pip install "geofacility[examples]"') from None


def parser(description: str) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    result.add_argument("--out", type=Path, default=Path(), help="folder for the figures (default: this one)")
    return result


def table_path(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}; --help says where the table comes from")
    return Path(text)


def new_axes(title: str, *, size: tuple[float, float] = (7, 6), **settings: object) -> Axes:
    return Figure(figsize=size, layout="constrained").add_subplot(title=title, **settings)


def save(axes: Axes, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    axes.figure.savefig(path, dpi=130)
    print(f"Wrote {path}")


def weighted_points(title: str, points: np.ndarray, weights: np.ndarray, *, dot: float) -> Axes:
    axes = new_axes(title, aspect="equal")
    axes.scatter(*points[weights > 0].T, s=dot, color="C0", linewidths=0, label="attracts")
    axes.scatter(*points[weights < 0].T, s=70, color="C3", marker="x", label="repels")
    return axes


def us_plan(title: str, discs: gf.Balls, result: gf.dca.Result) -> Axes:
    """Discs in longitude and latitude over the states, each joined to its centre."""
    axes = new_axes(title, size=(10, 5.2), aspect="equal", xlabel="longitude", ylabel="latitude")
    states = gpd.read_parquet(samples.path("states"))
    rings = shapely.get_rings(shapely.get_parts(states.geometry))
    borders = LineCollection([shapely.get_coordinates(ring) for ring in rings], colors="0.8", linewidths=0.6)
    axes.add_collection(borders, autolim=False)

    colours = [f"C{label}" for label in result.labels]
    served_from = result.x[result.labels]
    trips = np.stack([discs.project(served_from), served_from], axis=1)
    axes.add_collection(LineCollection(trips, colors=colours, linewidths=0.5, alpha=0.6))
    for center, radius, colour in zip(discs.centers, discs.radii, colours, strict=True):
        if radius > 0:
            axes.add_patch(Circle(center, radius, color=colour, alpha=0.3))
    axes.scatter(*discs.centers.T, s=4, color=colours)
    axes.scatter(*result.x.T, s=60, color="black", zorder=3)
    return axes
