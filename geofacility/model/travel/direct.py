"""Travel as the crow flies, or under any other gauge."""

from __future__ import annotations

import logging
import math
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import shapely
from pyproj import CRS

from geofacility.convex.gauges import Gauge
from geofacility.errors import InputError, require_choice
from geofacility.geo import crs as crss
from geofacility.io.reading import no_location, read_layer
from geofacility.io.roads.given_speeds import one_speed
from geofacility.model.demand import Demand, sample_places
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.model.travel.metric import DirectMetric

log = logging.getLogger(__name__)

_NAMED_GAUGES = {"euclidean": Gauge.euclidean, "manhattan": Gauge.manhattan, "chebyshev": Gauge.chebyshev}
_TOLERATED_DISTORTION = 0.02


@dataclass(frozen=True, eq=False)
class Direct:
    """Travel in straight lines, which on the Earth are WGS84 geodesics unless `gauge` or `crs` say otherwise.

    Attributes:
        gauge: "euclidean", "manhattan", "chebyshev", a `Gauge`, or a unit ball in east and north axes: a
            shapely polygon, its WKT, or a file that holds it. A trip costs gauge(facility - demand).
        crs: "auto" for geodesics, or a fitted projection under another gauge. Otherwise "plate-carree"
            or any CRS, in which lines are then straight.
        detour: Multiplies every distance, to approximate roads.
        speed: In km/h. Distances are then minutes, though a disc's radius stays a length.

    >>> import geofacility as gf, pandas as pd
    >>> shop, depot = pd.DataFrame({"x": [3], "y": [4]}), pd.DataFrame({"x": [0], "y": [0]})
    >>> gf.evaluate(shop, depot, input_crs="plane", travel=gf.Direct(gauge="manhattan", detour=2)).objective
    14.0
    """

    _: KW_ONLY
    gauge: Any = "euclidean"
    crs: Any = "auto"
    detour: float = 1.0
    speed: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.detour, Real) or not 0 < self.detour < math.inf:
            raise InputError(f"`detour` must be a positive factor such as 1.3, not {self.detour!r}.")
        if self.speed is not None and one_speed(self.speed) is None:
            raise InputError(
                f"`speed` must be a number of km/h, not {self.speed!r}. A column or a table needs `Roads`."
            )

    @property
    def needs_places(self) -> bool:
        return True

    @property
    def inputs(self) -> list[Path]:
        return [Path(self.gauge)] if _is_file(self.gauge) else []

    def measure(self, demand: Demand, unit: str | None) -> DirectMeasure:
        if not demand.layer.has_geometry:
            raise no_location(demand.layer, "give the travel costs with `CostMatrix`")
        if self.speed is not None:
            return self._timed(demand, unit, float(self.speed))
        gauge = _read_gauge(self.gauge)
        if demand.crs is None:
            # A local grid's unit is known, and is kept.
            own = crss.unit_of(demand.layer.local_crs)
            metric, unit, where = self._bare_metric(gauge, None if unit == own else unit), own, "in the plane"
        else:
            unit = unit or "km"
            metric, where = self._earth_metric(demand, gauge, unit)
        settings = {"Travel": f"{'direct' if gauge.kind == 'euclidean' else gauge.kind + ' gauge'}, {where}"}
        if self.detour != 1:
            settings["Detour"] = f"{self.detour:g}"
        return DirectMeasure(demand, metric, unit, unit, self.detour, settings)

    def _timed(self, demand: Demand, unit: str | None, speed: float) -> DirectMeasure:
        """Minutes are lengths times a factor, just as a detour is."""
        if unit is not None and demand.radii is None:
            raise InputError("With `speed`, distances are minutes and the speed is km/h. Leave out `unit`.")
        length = (unit or "km") if demand.crs is not None else crss.unit_of(demand.layer.local_crs)
        if length is None:
            raise InputError("Bare x and y have no unit, so `speed` cannot time them. Name the file's CRS.")
        require_choice("`unit` for a radius", length, crss.METRES_PER)
        minutes = 60 * crss.METRES_PER[length] / 1000 / speed
        measure = replace(self, speed=None, detour=self.detour * minutes).measure(demand, unit)
        settings = {"Travel": measure.settings["Travel"], "Speed": f"{speed:g} km/h"}
        if self.detour != 1:
            settings["Detour"] = f"{self.detour:g}"
        return replace(measure, unit="minutes", settings=settings)

    def _crs_is(self, word: str) -> bool:
        return isinstance(self.crs, str) and self.crs.strip().lower() == word

    def _is_geodesic(self, gauge: Gauge) -> bool:
        return self._crs_is("auto") and gauge.kind == "euclidean"

    def _bare_metric(self, gauge: Gauge, unit: str | None) -> DirectMetric:
        if not self._crs_is("auto"):
            raise InputError(
                "`crs` does not combine with `input_crs='plane'`, since bare x and y cannot be projected. "
                "Drop `crs`, or name the file's real CRS."
            )
        if unit is not None:
            log.warning("Bare x and y have no unit, so distances are in the coordinates' own, not %s.", unit)
        return DirectMetric(crs=None, flat_crs=None, is_geodesic=False, gauge=gauge, scale=self.detour)

    def _earth_metric(self, demand: Demand, gauge: Gauge, unit: str) -> tuple[DirectMetric, str]:
        is_geodesic = self._is_geodesic(gauge)
        flat_crs, where = (crss.WGS84, "along WGS84 geodesics") if is_geodesic else self._projection(demand)
        if unit == "deg" and (is_geodesic or not flat_crs.is_geographic):
            raise InputError("`unit='deg'` goes with `crs='plate-carree'`. Add that, or choose km, mi or m.")
        metres = 1.0 if is_geodesic else crss.metres_per_unit(flat_crs)
        per_unit = crss.METRES_PER_DEGREE if unit == "deg" else crss.METRES_PER[unit]
        scale = self.detour * float(f"{metres / per_unit:.15g}")  # exactly 1 where the units agree
        return DirectMetric(
            crs=demand.crs, flat_crs=flat_crs, is_geodesic=is_geodesic, gauge=gauge, scale=scale
        ), where

    def _projection(self, demand: Demand) -> tuple[CRS, str]:
        lonlat = crss.transform_xy(sample_places(demand), demand.crs, crss.WGS84).round(9)
        if self._crs_is("auto"):
            crs, name = crss.fitted_projection(lonlat), "an equidistant projection fitted to the demand"
            remedy = "Plan a smaller region, or choose a projection with `crs`."
        else:
            plate = self._crs_is("plate-carree")
            crs = crss.WGS84 if plate else crss.parse_crs(self.crs, "`crs`")
            name = "plate carree" if plate else "the given projection" if crs.name == "unknown" else crs.name
            remedy = "Leave out `crs` for true distances."
        error = crss.distortion(crs, lonlat[:: 1 + len(lonlat) // 2000])
        if error > _TOLERATED_DISTORTION:
            message = "Distances are measured in %s, which distorts them by up to %.1f%% here. %s"
            log.warning(message, name, 100 * error, remedy)
        return crs, f"in {name}"


class ProjectedDirect(Direct):
    """Direct travel for the paper's method, which needs a plane where `Direct` would follow geodesics."""

    def _is_geodesic(self, gauge: Gauge) -> bool:
        return False

    def _projection(self, demand: Demand) -> tuple[CRS, str]:
        if self._crs_is("auto"):
            log.info(
                "The paper's method works in a plane, so distances are measured in an equidistant projection "
                "fitted to the demand. `crs` chooses another."
            )
        return super()._projection(demand)


def _is_file(value: Any) -> bool:
    try:
        return isinstance(value, str | PathLike) and value not in _NAMED_GAUGES and Path(value).is_file()
    except OSError:  # WKT may be too long for a file name
        return False


def _read_gauge(value: Any) -> Gauge:
    if isinstance(value, Gauge):
        if value.dimension not in (None, 2):
            raise InputError(f"A plan needs a gauge in 2 dimensions, and this one has {value.dimension}.")
        return value
    if value is None or isinstance(value, Real):
        raise _unknown_gauge(value)
    if not isinstance(value, str | PathLike):
        return Gauge.from_polygon(value)
    text = str(value).strip()
    if text.lower() in _NAMED_GAUGES:
        return _NAMED_GAUGES[text.lower()]()
    if _is_file(value):
        if Path(value).suffix.lower() not in (".wkt", ".txt"):
            shapes = read_layer(value, role="gauge", input_crs="plane").geometry
            if len(shapes) != 1:
                raise InputError(f"The gauge file {value} has {len(shapes):,} shapes. Keep one polygon.")
            return Gauge.from_polygon(shapes[0])
        text = Path(value).read_text(encoding="utf-8-sig", errors="replace")
    ball = shapely.from_wkt(text, on_invalid="ignore")
    if ball is None:
        raise _unknown_gauge(str(value))
    return Gauge.from_polygon(ball)


def _unknown_gauge(value: object) -> InputError:
    return InputError(
        f"Unknown gauge {value!r}. Choose one of: {', '.join(_NAMED_GAUGES)}; or give a polygon, as "
        "WKT such as 'POLYGON ((2 0, 0 1, -1 0, 0 -1, 2 0))' or as an existing file."
    )
