"""The what-if as data for the page, where `assets/metric.js` and `assets/scoring.js` read it."""

import base64
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebgrid2d, chebpts1, chebvander

from geofacility.arrays import Floats
from geofacility.maps.encoding import Lattice, short_numbers
from geofacility.maps.merging import MergedRows
from geofacility.maps.what_if import FlatMetric, SiteChoice, WhatIf
from geofacility.maps.window import Window

# Up to this many places are written to 1/65,536 of the lattice's step, and more to 1/256.
_FINE_PLACES = 20_000
_MOST_SITE_NAMES = 5_000
# How far beyond the plan facilities can be moved, as a share of its size: the first that the fit allows.
_MARGINS = (1.0, 0.3, 0.05)
_DEGREES = (1, 4, 8, 12, 16, 24)


def what_if_data(
    what_if: WhatIf | str | None,
    xy: Floats,
    cells: MergedRows | None,
    window: Window,
    lattice: Lattice,
    whole: Floats,
) -> dict[str, Any] | None:
    """`xy` are the rows as drawn, which may be the `cells`. `whole` is the box around the scene."""
    if not isinstance(what_if, WhatIf):
        return None if what_if is None else {"refusal": what_if}
    if cells is not None and what_if.sources is not None:
        return {"refusal": "demand is merged into cells, whose rows have different suppliers"}
    suppliers = None if what_if.suppliers is None else window.points(what_if.suppliers)
    sites = None if what_if.sites is None else window.points(what_if.sites.xy)
    metric: dict[str, Any] | None = {"perMetre": what_if.metric}
    if isinstance(what_if.metric, FlatMetric):
        places = np.vstack([whole.reshape(2, 2), *(more for more in (suppliers, sites) if more is not None)])
        metric = _fitted(what_if.metric, places, geographic=window.west is not None)
    if metric is None:
        return {"refusal": "it cannot follow this plan's projection closely enough over so large a region"}

    def per_row(values: Floats | None, *, total: bool = False) -> Any:
        if values is None or (not total and np.ptp(values) == 0):
            return None if values is None else float(values[0])
        if cells is not None:
            values = np.bincount(cells.owners, values).astype(float) if total else cells.mean(values)
        return short_numbers(values, 7)

    return {
        **what_if.rules,
        "metric": metric,
        "remainders": _remainders(xy, lattice),
        "loads": per_row(what_if.loads, total=True),
        "radii": per_row(what_if.radii),
        "rates": per_row(what_if.rates),
        "suppliers": None if suppliers is None else suppliers.tolist(),
        "sources": None if what_if.sources is None else what_if.sources.tolist(),
        "sites": None if what_if.sites is None or sites is None else _sites(what_if.sites, sites, lattice),
        "plans": what_if.plans,
    }


def _sites(sites: SiteChoice, xy: Floats, lattice: Lattice) -> dict[str, Any]:
    return {
        "xy": lattice.points(xy),
        "remainders": _remainders(xy, lattice),
        "names": list(sites.names) if len(xy) <= _MOST_SITE_NAMES else None,
        "terms": {name: short_numbers(values, 15) for name, values in sites.terms.items()},
    }


def _remainders(xy: Floats, lattice: Lattice) -> str:
    """What the lattice rounds away, as bytes. A row on the limit of a rule must not cross it on the page."""
    kind = np.dtype("<i2" if len(xy) <= _FINE_PLACES else "i1")
    steps = (xy - [lattice.x, lattice.y]) / lattice.step
    counts = np.rint((steps - np.rint(steps)) * 2 * np.iinfo(kind).max)
    return base64.b64encode(counts.astype(kind).tobytes()).decode()


def _fitted(metric: FlatMetric, places: Floats, *, geographic: bool) -> dict[str, Any] | None:
    """The projection as a Chebyshev series over a box around the places, which serves any CRS alike."""
    size, checks = np.ptp(places, axis=0).max(), np.linspace(-1, 1, 41)
    for margin in _MARGINS:
        low, high = places.min(axis=0) - margin * size, places.max(axis=0) + margin * size
        if geographic:
            low[1], high[1] = max(low[1], -90), min(high[1], 90)
        exact = _projected(metric, low, high, checks)
        for degree in _DEGREES if np.isfinite(exact).all() else ():
            nodes = chebpts1(degree + 1)
            inverse = np.linalg.inv(chebvander(nodes, degree))
            series = inverse @ _projected(metric, low, high, nodes) @ inverse.T
            error = np.abs([chebgrid2d(checks, checks, axis) for axis in series] - exact).max()
            if error <= metric.precision + 1e-14 * np.abs(exact).max():
                box = [*low.tolist(), *high.tolist()]
                return {"box": box, "series": series.tolist(), "error": float(error), "gauge": metric.gauge}
    return None


def _projected(metric: FlatMetric, low: Floats, high: Floats, steps: Floats) -> Floats:
    """Flat coordinates [axis, x, y] on the grid that has these steps, from -1 to 1, across the box."""
    grid = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
    return metric.project(low + (grid + 1) / 2 * (high - low)).T.reshape(2, len(steps), len(steps))
