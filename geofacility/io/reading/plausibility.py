"""Whether located rows and their weights can be believed.

Nothing here changes a row. Each check warns, or refuses where the data fit only another reading.
"""

import math
import re
from collections.abc import Callable
from itertools import takewhile

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo import land
from geofacility.geo.crs import (
    EARTH_KM,
    WGS84,
    in_area_of_use,
    metres_per_unit,
    middle_of,
    transform_xy,
    wrap_longitudes,
)
from geofacility.geo.dateline import is_in_degrees
from geofacility.io import guesses
from geofacility.io.reading.layer import Layer
from geofacility.phrases import counted

_SAMPLE = 200  # rows that stand for all in a check of where most of them lie
_NEARLY_ALL = 0.8
# The US Census Bureau's codes are one digit repeated; rasters use the limits of their number type.
_NO_DATA = re.compile(r"-(9{2,}[89]?(\.9+)?|([1-8])\3{3,})|9{4,}")
_TYPE_LIMITS = (-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1)
# What typing or exporting does to a longitude and latitude.
_SLIPS: dict[str, Callable[[Floats], Floats]] = {
    "longitude and latitude exchanged": lambda lonlat: lonlat[:, ::-1],
    "the sign of the longitude changed": lambda lonlat: lonlat * [-1, 1],
    "the sign of the latitude changed": lambda lonlat: lonlat * [1, -1],
    "both signs changed": lambda lonlat: -lonlat,
}


def check_places(layer: Layer, *, axes_are_chosen: bool) -> None:
    """`axes_are_chosen` says that the user named x and y, so that their order is not refused."""
    xy, rows = _points(layer)
    if layer.cell_sides is not None:  # no single cell can be misplaced
        if layer.crs is not None:
            _is_believable(layer, layer.crs, _sampled(xy), axes_are_chosen)
        return
    if layer.crs is not None and layer.xy is not None and (unknown := _placeholders(layer)).any():
        xy, rows = xy[~unknown[rows]], rows[~unknown[rows]]
    if not len(xy):
        return
    if layer.crs is not None and not _is_believable(layer, layer.crs, _sampled(xy), axes_are_chosen):
        return
    if layer.role != "roads" and "areas" not in layer.role:
        _warn_of_outliers(layer, xy, rows)


def are_degrees(layer: Layer, crs: CRS) -> bool:
    """Whether values that fit degrees are, as degrees, on land in the region that a projected CRS is for."""
    lonlat = _sampled(_points(layer)[0])
    is_regional = not in_area_of_use(np.array([[-100.0, 40.0], [100.0, 40.0]]), crs, margin=0).all()
    return is_regional and _nearly_all(in_area_of_use(lonlat, crs, margin=1)) and not _are_at_sea(lonlat)


def how_to_exchange(layer: Layer) -> str:
    if layer.coordinate_columns is None:
        return "save the file with the east coordinate first"
    x, y = layer.coordinate_columns
    return f"use `x={y!r}` `y={x!r}`" if layer.role == "demand" else f"exchange the headers {x!r} and {y!r}"


def _points(layer: Layer) -> tuple[Floats, Ints]:
    """A point of each located row, and the positions of those rows."""
    rows = np.flatnonzero(layer.located)
    if layer.xy is not None:
        return layer.xy if len(rows) == len(layer) else layer.xy[rows], rows
    counts = shapely.get_num_coordinates(layer.geometry[rows])
    return shapely.get_coordinates(layer.geometry[rows])[np.cumsum(counts) - counts], rows


def _sampled(xy: Floats, size: int = _SAMPLE) -> Floats:
    # At random, since a stride can fall in step with a grid.
    return xy if len(xy) <= size else xy[np.random.default_rng(0).integers(len(xy), size=size)]


def _nearly_all(marks: Bools) -> bool:
    return bool(marks.mean() >= _NEARLY_ALL)


def _place_name(lonlat: Floats) -> str:
    known = lonlat[np.isfinite(lonlat).all(axis=1)]
    if not len(known):
        return "off the Earth"
    lon, lat = known[np.argsort(known[:, 1])[len(known) // 2]]
    return f"near {abs(lat):.1f}°{'S' if lat < 0 else 'N'} {abs(lon):.1f}°{'W' if lon < 0 else 'E'}"


def _placeholders(layer: Layer) -> Bools:
    """Warn of the points that stand for no place: (0, 0), or a no-data code twice."""
    assert layer.xy is not None
    x, y = layer.xy.T
    found = np.zeros(len(layer), dtype=bool)
    for value in np.unique(x[x == y])[:1000].tolist():
        if value in (0, -1) or is_no_data_code(value):
            rows = (x == value) & (y == value)
            found |= rows
            guesses.warn(
                f"{layer.label} has {counted(rows.sum(), 'row')} at ({value:.10g}, {value:.10g}), which "
                f"often stands for an address that was not found: {layer.row_names(rows)}.",
                "They are kept; empty their coordinates to skip them.",
            )
    return found


def _is_believable(layer: Layer, crs: CRS, xy: Floats, axes_are_chosen: bool) -> bool:
    """Check where most rows lie. False after a warning, since one cause needs only one."""
    lonlat = transform_xy(xy, crs, WGS84)
    if not _fits_area_of_use(layer, crs, xy, lonlat, axes_are_chosen):
        return False
    # Swapped, the eastern Americas fall in Antarctica and India in the Arctic Ocean.
    is_polar = ((xy[:, 1] < -60) | (xy[:, 1] > 72)).mean() > 0.5 and not (np.abs(xy[:, 0]) > 90).any()
    if is_in_degrees(crs) and is_polar and not _nearly_all(land.near_towns(lonlat)):
        guesses.warn(
            f"Most rows of {layer.label} lie near a pole, so latitude and longitude may be swapped.",
            f"If they are, {how_to_exchange(layer)}.",
        )
        return False
    # An area at sea is nothing odd, and a large shape's first vertex says little.
    if "areas" not in layer.role and _are_at_sea(lonlat):
        _warn_of_sea(layer, lonlat, is_in_degrees(crs))
        return False
    return True


def _fits_area_of_use(layer: Layer, crs: CRS, xy: Floats, lonlat: Floats, axes_are_chosen: bool) -> bool:
    """False after a warning. The margins are in degrees."""
    if not _nearly_all(~in_area_of_use(lonlat, crs, margin=0.5)):
        return True
    # Countries stretch one UTM zone over their whole width.
    is_beyond_use = _nearly_all(~in_area_of_use(lonlat, crs, margin=12 if crs.utm_zone else 2))
    outside = f"{_place_name(lonlat)}, outside the area that {crs.name} is for"
    exchanged = transform_xy(xy[:, ::-1], crs, WGS84)
    if _nearly_all(in_area_of_use(exchanged, crs, margin=0.1)) and not _are_at_sea(exchanged):
        if layer.coordinate_columns and not axes_are_chosen and (is_beyond_use or _are_at_sea(lonlat)):
            x, y = layer.coordinate_columns
            as_written = f"use `x={x!r}` `y={y!r}`" if layer.role == "demand" else "save it as a GIS file"
            readings = {
                f"with the axes exchanged, {_place_name(exchanged)}": how_to_exchange(layer),
                f"as written, {outside}": f"correct `input_crs`, or {as_written}",
            }
            raise guesses.ambiguous(f"The coordinates of {layer.label}", readings)
        guesses.warn(
            f"The rows of {layer.label} lie {outside}. They fit it with the axes exchanged.",
            f"If they are swapped, {how_to_exchange(layer)}.",
        )
        return False
    if is_beyond_use and crs.is_projected:
        guesses.warn(f"The rows of {layer.label} lie {outside}.", "Check the CRS and its unit.")
        return False
    return True


def _are_at_sea(lonlat: Floats) -> bool:
    # Towns settle most cases, and load in a tenth of the time that the coasts take.
    at_sea = ~land.near_towns(lonlat)
    return _nearly_all(at_sea) and _nearly_all(at_sea & ~land.near_land(lonlat))


def _warn_of_sea(layer: Layer, lonlat: Floats, in_degrees: bool) -> None:
    finding = f"Nearly all rows of {layer.label} lie at sea, {_place_name(lonlat)}."
    remedy = "If they should not, check their columns and `input_crs`."
    if in_degrees and (np.abs(lonlat) <= [2 * np.pi, np.pi / 2]).all():
        as_radians = _place_name(wrap_longitudes(np.degrees(lonlat)))
        finding += f" They may be radians, which would put them {as_radians}."
        remedy = "If so, call the columns lon_rad and lat_rad. For bare x and y, use `input_crs='plane'`."
    elif in_degrees:
        shares = {slip: land.near_towns(undo(lonlat)).mean() for slip, undo in _SLIPS.items()}
        if fitting := [slip for slip, share in shares.items() if share >= 0.5]:
            finding += f" They would be on land with {', or with '.join(fitting)}."
            if "exchanged" in fitting[0]:
                remedy = f"If they are swapped, {how_to_exchange(layer)}."
    guesses.warn(finding, remedy)


def _warn_of_outliers(layer: Layer, xy: Floats, rows: Ints) -> None:
    """Name the few rows that a wide gap parts from the rest, as a geocoder's mistakes are."""
    if len(xy) < 5:
        return
    crs, sample = layer.crs, _sampled(xy, 2000)
    on_globe = crs is not None and is_in_degrees(crs)
    km_per_unit = 1.0 if crs is None else metres_per_unit(crs) / 1000
    centre = np.median(wrap_longitudes(sample, middle_of(sample)[0]) if on_globe else sample, axis=0)

    def distances(points: Floats) -> Floats:
        return _great_circle_km(points, centre) if on_globe else np.hypot(*(points - centre).T) * km_per_unit

    radius = float(np.quantile(distances(sample), 0.75, method="lower"))
    distance = distances(xy)
    if crs is None:
        least = 20 * (radius or np.inf)
    else:  # in km: a city's outlier is in another region, and a country's on another continent
        least = max(5 * radius, float(np.clip(10 * radius, 200, 1000)))
    far = _beyond_gap(xy, distance, least)
    remote = np.flatnonzero(distance > max(3 * radius, 200))
    if on_globe and not len(far) and len(remote) and _are_few(xy[remote], len(xy), share=0.05):
        # A wide country leaves no such gap, but undoing one slip may lead back among the others.
        remote = remote[np.argsort(-distance[remote])[:50]]
        slipped = takewhile(lambda row: _is_slip(xy[row], sample, centre, radius), remote)
        far = remote[: len(list(slipped))]
    if crs is not None and len(far) and radius > 100:
        far = far[~land.on_remote_islands(transform_xy(xy[far], crs, WGS84))]  # a country's own, as Guam is
    if len(far):
        marked = np.zeros(len(layer), dtype=bool)
        marked[rows[far]] = True
        worst = far[distance[far].argmax()]
        guesses.warn(
            f"{layer.label} has {counted(len(far), 'row')} far from the others: {layer.row_names(marked)}. "
            f"The farthest is {distance[worst]:,.0f}{'' if crs is None else ' km'} away, "
            f"at x = {xy[worst, 0]:.8g}, y = {xy[worst, 1]:.8g}.",
            "They are kept; if they are misplaced, correct or remove them.",
        )


def _is_slip(lonlat: Floats, others: Floats, centre: Floats, radius_km: float) -> bool:
    """Whether the place lies among the others once its axes or signs are changed."""
    mended = np.vstack([undo(lonlat[None]) for undo in _SLIPS.values()])
    nearest = min(_great_circle_km(others, place).min() for place in mended)
    return bool(nearest < radius_km / 5 and _great_circle_km(mended, centre).min() < 1.5 * radius_km)


def _beyond_gap(xy: Floats, distance: Floats, least: float) -> Ints:
    """The rows beyond `least` that are three times as far out as all the others, if they are few."""
    tail = np.flatnonzero(distance > least)
    if not len(tail):
        return tail
    tail = tail[np.argsort(distance[tail])]
    previous = np.r_[distance[distance <= least].max(initial=0), distance[tail[:-1]]]
    starts = np.flatnonzero(distance[tail] > 3 * previous)
    return next((tail[start:] for start in starts if _are_few(xy[tail[start:]], len(xy))), tail[:0])


def _are_few(xy: Floats, total: int, share: float = 0.02) -> bool:
    # A geocoder sends all its failures to one place, so places are counted rather than rows.
    return len(xy) <= total / 4 and len(np.unique(xy[:, 0] + 1j * xy[:, 1])) <= max(3, share * total)


def _great_circle_km(lonlat: Floats, origin: Floats) -> Floats:
    """By haversines in single precision, which is enough here, and whose sines NumPy vectorises."""
    east, north = ((lonlat[:, a] - origin[a]).astype(np.float32) * (math.pi / 180) for a in range(2))
    latitude = math.radians(origin[1])
    haversine = np.sin(north / 2) ** 2 + math.cos(latitude) * np.cos(latitude + north) * np.sin(east / 2) ** 2
    return np.asarray(2 * EARTH_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))), float)


def check_near(xy: Floats, crs: CRS | None, subject: str, demand_xy: Floats, demand_crs: CRS | None) -> None:
    """Warn if none of the places is anywhere near the demand."""
    if not len(xy) or (crs is None) != (demand_crs is None):
        return
    own, middle = transform_xy(demand_xy, demand_crs, WGS84), 0.0
    own, theirs = own[np.isfinite(own).all(axis=1)], transform_xy(xy, crs, WGS84)
    if not len(own):
        return
    if crs is not None:
        middle = middle_of(own)[0]
        own = wrap_longitudes(own, middle)
    low, high = own.min(axis=0), own.max(axis=0)
    span = float(np.hypot(*(high - low)))
    near = 20 * (span or np.inf) if crs is None else min(max(span, 3), 30)

    def gap(places: Floats) -> float:
        places = places[np.isfinite(places).all(axis=1)]
        places = places if crs is None else wrap_longitudes(places, middle)
        return float(np.hypot(*(places - places.clip(low, high)).T).min(initial=np.inf))

    if gap(theirs) > near:
        swapped = gap(transform_xy(xy[:, ::-1], crs, WGS84)) <= near
        remedy = "Their two coordinates seem to be swapped." if swapped else "Check their CRS and columns."
        guesses.warn(f"{subject} lie nowhere near the demand.", remedy)


def is_no_data_code(value: float) -> bool:
    return bool(_NO_DATA.fullmatch(f"{value:.15g}")) or value in _TYPE_LIMITS or abs(value) >= 1e30


def check_amounts(layer: Layer, name: object, values: Floats) -> None:
    """Announce the no-data codes and the negative values in a column of weights or loads."""
    negative, top = values < 0, float(values.max())
    codes = [value for value in np.unique(values[negative])[:1000].tolist() if is_no_data_code(value)]
    # 9999 may be a true count, unless it towers over the rest.
    if is_no_data_code(top) and 0 < 10 * values[values < top].max(initial=0) < top:
        codes.append(top)
    for code in codes[:5]:
        rows = values == code
        negative &= ~rows
        effect = "pushes facilities away" if code < 0 else "outweighs the other rows"
        guesses.warn(
            f"Column {name!r} of {layer.label} has {code:.10g}, which looks like a no-data code, in "
            f"{layer.row_names(rows)}. It is taken as a number, and {effect}.",
            "Empty those cells to skip the rows.",
        )
    if negative.any():
        guesses.warn(
            f"Column {name!r} of {layer.label} is negative in {counted(negative.sum(), 'row')}: "
            f"{layer.row_names(negative)}. A negative weight pushes facilities away.",
            "If it stands for a missing value, empty those cells.",
        )
