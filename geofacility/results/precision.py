"""How much it matters that rows stand at the middle of their postcode or town."""

import numpy as np

from geofacility.geo.crs import WGS84, transform_xy
from geofacility.geo.geodesics import geodesics
from geofacility.io import guesses
from geofacility.phrases import counted
from geofacility.planning.record import PlanRecord
from geofacility.results.places import anchors

_COARSE_SHARE = 0.25  # of the mean trip
_SAMPLE = 10_000


def precision_notes(record: PlanRecord) -> list[str]:
    found = record.scenario.demand.layer.geocoding
    if found is None:
        return []
    notes = [
        f"Located by postcode or town, not by street: {counted(found.rows, 'row')} of the input, typically "
        f"{found.radius_km:.0f} km from the address."
    ]
    if found.uncertain_rows:
        notes.append(f"Another place fits as well for {found.uncertain_rows:,} of them.")
    return [" ".join(filter(None, [*notes, _coarseness(record)]))]


def warn_if_coarse(record: PlanRecord) -> None:
    if finding := _coarseness(record):
        guesses.warn(finding, "For a plan at this scale, give the rows coordinates.")


def _coarseness(record: PlanRecord) -> str | None:
    """Straight lines are compared, since the plan's own unit may be minutes or money."""
    demand, assignment, sites = record.scenario.demand, record.assignment, record.sites
    if demand.layer.geocoding is None or sites.xy is None:
        return None
    amounts = assignment.amounts(demand.weights)
    trips = np.flatnonzero(assignment.served & (amounts > 0) & np.isfinite(sites.xy[assignment.facility, 0]))
    trips = trips[:: 1 + len(trips) // _SAMPLE]
    if not len(trips):
        return None
    rows = trips if assignment.row is None else assignment.row[trips]
    starts = transform_xy(anchors(demand)[rows], demand.crs, WGS84)
    ends = transform_xy(sites.xy[assignment.facility[trips]], sites.crs, WGS84)
    mean = np.average(geodesics(starts, ends), weights=amounts[trips]) / 1000
    radius = demand.layer.geocoding.radius_km * demand.layer.geocoding.share
    if radius <= _COARSE_SHARE * mean:
        return None
    return (
        f"Postcodes and towns are coarse for this plan: they leave about {radius:.1f} km open, and the mean "
        f"trip is {mean:.1f} km in a straight line."
    )
