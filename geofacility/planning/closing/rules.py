"""From `close` and `keep` to what may close, and from given facilities to what has."""

import logging
from dataclasses import replace

import numpy as np

from geofacility.errors import InputError
from geofacility.io.reading.truths import truths
from geofacility.model.rules import Rules
from geofacility.phrases import counted
from geofacility.planning.record import per_facility
from geofacility.planning.scenario import Scenario
from geofacility.planning.sites import SiteFile, is_among, listed_sites, number_or_column
from geofacility.solver.closures import Closing, Closure

log = logging.getLogger(__name__)


def with_closing(scenario: Scenario, rules: Rules, existing: list[SiteFile]) -> Scenario:
    """The scenario, whose existing sites come from these files, with what may close."""
    if rules.close is None:
        return scenario
    total, count = len(scenario.existing), None if rules.closes_any else int(rules.close)
    if not total:
        raise InputError("`close` needs existing facilities. Give them with `existing` or `existing_flag`.")
    kept = np.zeros(total, dtype=bool)
    if rules.keep is not None:
        kept = np.concatenate([truths(file.layer, rules.keep) for file in existing if len(file.sites)])
    closable = np.flatnonzero(~kept)
    if count is not None and count > len(closable):
        marked = f", and `keep` marks {kept.sum():,} to stay" if kept.any() else ""
        raise InputError(
            f"`close` is {count:,}, but the network has only {counted(total, 'existing facility')}{marked}. "
            f"Close at most {len(closable):,}."
        )
    if count is None:
        if not scenario.objective.is_total:
            raise InputError(
                f"`close='any'` does not combine with `objective='{scenario.objective.name}'`, which has no "
                "cost to save. Say how many close."
            )
        costs = per_facility(scenario.opening_cost, closable, len(closable))
        if costs is None or not costs.any():
            raise InputError(
                "`close='any'` closes the facilities that are not worth their `opening_cost`, but none that "
                "may close has one. Give it, or say how many close."
            )
    closing = Closing(frozenset(closable.tolist()), count)
    return replace(scenario, closing=closing, charges_existing=count is None)


def needs_candidates(rules: Rules) -> bool:
    """Whether a rule names a column of the sites, which a freely placed facility would have no value in."""
    values = (
        rules.capacity,
        rules.min_load,
        rules.handling_cost,
        rules.opening_cost if rules.closes_any else None,
    )
    return any(value is not None and isinstance(number_or_column(value), str) for value in values)


def closed_in(
    given: SiteFile, existing: list[SiteFile], rules: Rules, *, is_saved_plan: bool
) -> Closure | None:
    """The existing facilities that are not among the given ones, if `close` or the plan says some close."""
    if not existing or not (rules.close is not None or (is_saved_plan and "closes" in given.layer.table)):
        return None
    # A new facility may stand just where one has closed.
    staying = given.take(truths(given.layer, "existing")) if is_saved_plan else given
    gone = [~is_among(file.sites, staying.sites) for file in existing]
    for file, which in zip(existing, gone, strict=True):
        if which.any():
            log.info("Not among the facilities, and so closed: %s.", listed_sites(file.sites, which))
    return frozenset(np.flatnonzero(np.concatenate(gone)).tolist())


def new_count(scenario: Scenario, k: int | None) -> int | None:
    """`k`, or 0 where nothing else decides how many facilities open."""
    has_sites = scenario.candidates is None or len(scenario.candidates) > 0
    decides_count = scenario.has_opening_cost or scenario.required_distance is not None
    if k is None and not (has_sites and decides_count):
        log.info("No new facility opens. To open some, add `k`%s.", "" if has_sites else " and `candidates`")
        return 0
    if k is None:
        log.info("New facilities may open too. To only close, add `k=0`.")
    return k
