"""Which kind of alternatives a plan has, and which plans have none."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from geofacility.errors import InputError
from geofacility.io.guesses import warn
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.alternatives import tuning
from geofacility.planning.alternatives.answer import Alternatives
from geofacility.planning.record import PlanRecord
from geofacility.planning.sites import is_among, is_in_areas
from geofacility.planning.support import options_beyond
from geofacility.planning.terms import site_columns

# The fields of a scenario that are taken into account here. A request that sets any other is refused.
_SUPPORTED = (
    *("candidates", "permitted", "allowed", "forbidden", "capacity", "min_load", "within", "cover"),
    *("opening_cost", "tariff", "split", "charges_existing", "today", "closed"),
)
NOT_ON_DASK = (
    "Partitioned demand does not combine with `alternatives`. "
    "Leave that out, or plan in memory from one file and without `scheduler`."
)


def check_tolerance(tolerance: object) -> None:
    if not isinstance(tolerance, Real) or isinstance(tolerance, bool) or not 0 <= float(tolerance) < math.inf:
        raise InputError(
            f"`alternatives` takes a share of 0 or more, such as 0.01 for 1%, not {tolerance!r}."
        )


def find_alternatives(
    record: PlanRecord, tolerance: float, most_pairs: int = tuning.MOST_PAIRS
) -> Alternatives:
    check_tolerance(tolerance)
    if record.alternatives is not None and record.alternatives.tolerance == tolerance:
        return record.alternatives
    if record.partitions is not None:
        raise InputError(NOT_ON_DASK)
    if others := options_beyond(record.scenario, _SUPPORTED):
        raise InputError(f"`alternatives` does not combine with `{others[0]}`. Leave out one of the two.")
    if tolerance >= 1:
        warn(
            f"The alternatives may be {tolerance:.0%} worse.",
            f"For {tolerance:g}%, give {tolerance / 100:g}.",
        )
    # These bring in SciPy, which a plan without alternatives does not wait for.
    from geofacility.planning.alternatives.regions import near_optimal_areas
    from geofacility.planning.alternatives.substitutes import best_substitutes

    measure, tolerance = record.scenario.measure, float(tolerance)
    if isinstance(measure, DirectMeasure) and is_placed_freely(record):
        return Alternatives(tolerance, areas=near_optimal_areas(record, measure, tolerance))
    record = _among_its_choices(record)
    rows, sites = len(record.scenario.demand), len(record.scenario.candidates or ())
    if sites > tuning.MOST_SITES or rows * sites > most_pairs:
        raise InputError(
            f"`alternatives` would compare {sites:,} sites for {rows:,} demand rows. The limits are "
            f"{tuning.MOST_SITES:,} sites and {most_pairs:,} pairs. Give a shorter list of `candidates`."
        )
    return Alternatives(tolerance, substitutes=tuple(best_substitutes(record)))


def is_placed_freely(record: PlanRecord) -> bool:
    return isinstance(record.scenario.measure, DirectMeasure) and choice_of_sites(record) is None


def choice_of_sites(record: PlanRecord) -> Sites | None:
    """The sites on which a new facility may stand; None for anywhere."""
    scenario = record.scenario
    if record.stop_reason != "evaluated":
        return scenario.candidates
    return scenario.permitted or scenario.measure.default_candidates(scenario.existing)


def _among_its_choices(record: PlanRecord) -> PlanRecord:
    """The candidates of an evaluated plan are just its own facilities. Add those that it could have."""
    scenario, sites = record.scenario, choice_of_sites(record)
    if record.stop_reason != "evaluated" or sites is None:
        return record
    if columns := list(site_columns(scenario)):
        raise InputError(
            f"Here `{columns[0]}` is a column of the given facilities, so `alternatives` has no "
            "value of it for their substitutes. Give a number, or make a plan."
        )
    spare = ~is_among(sites, record.sites) & is_in_areas(sites, scenario.allowed, scenario.forbidden)
    candidates = record.new_sites.followed_by(sites.take(np.flatnonzero(spare)))
    return replace(record, scenario=replace(scenario, candidates=candidates))
