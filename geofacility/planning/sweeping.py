"""A search for each number of facilities."""

import logging
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from contextvars import copy_context
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np

from geofacility.errors import GeofacilityError, InfeasibleError, InputError, NoPlanFoundError
from geofacility.planning.allocation import allocate, relabelled
from geofacility.planning.bounds import with_bound
from geofacility.planning.checker import broken_rules
from geofacility.planning.formulations import Formulation
from geofacility.planning.record import PlanRecord
from geofacility.solver.control import Control, listening

log = logging.getLogger(__name__)

_MOST_PLANS = 10_000

# From k, its share of the time, and the record of the k before it.
SearchStep = Callable[[int, Control, PlanRecord | None], PlanRecord]


def rising_counts(values: Any) -> list[int]:
    ks = list(islice(values, _MOST_PLANS + 1)) if isinstance(values, Iterable) else []
    if not ks or not all(isinstance(k, Integral) and not isinstance(k, bool) for k in ks):
        raise InputError(f"A sweep needs whole numbers for k, such as range(1, 16), not {values!r}.")
    if len(ks) > _MOST_PLANS:
        raise InputError(f"A sweep makes at most {_MOST_PLANS:,} plans. Use fewer values of k.")
    return sorted({int(k) for k in ks})


def search_each(
    step: SearchStep, formulation: Formulation, ks: list[int], control: Control, *, keep_all: bool = False
) -> tuple[dict[int, PlanRecord], dict[int, str]]:
    """The record for each k, or the reason why it has none. Ctrl-C drops the later ks, unless `keep_all`."""
    last = None
    records: dict[int, PlanRecord] = {}
    failures: dict[int, GeofacilityError] = {}
    with suppress(InfeasibleError):
        formulation.check(ks[-1])  # so that too large a k is refused now, not after all the others
    for done, k in enumerate(ks):
        if control.interrupt.is_set() and records and not keep_all:
            break
        try:
            with _reporting(control, k, done, len(ks)):
                found = step(k, control.share(1 / (len(ks) - done)), last)
            records[k] = last = found if last is None else _no_worse(found, last)
        except (InfeasibleError, NoPlanFoundError) as error:
            failures[k] = error
    if not records:
        raise failures[ks[-1]]
    for k, failure in failures.items():
        log.warning("No plan for k = %d. %s", k, failure)
    return records, {k: str(failure) for k, failure in failures.items()}


def _reporting(control: Control, k: int, done: int, count: int) -> AbstractContextManager[None]:
    """Report one search's progress as its part of the whole sweep's."""
    outer = copy_context()

    def report(stage: str, fraction: float) -> None:
        outer.copy().run(control.report, f"k = {k}: {stage}" if k else stage, (done + fraction) / count)

    return listening(report)


def _no_worse(found: PlanRecord, last: PlanRecord) -> PlanRecord:
    """Where exact distances show a worse plan than the last, the last plus some of the new facilities."""
    if found.loss <= last.loss or found.paper_run is not None:  # a padded plan would not be stationary
        return found
    if found.scenario.today is not None:  # that search has tried the last plan's closures itself
        return found
    padded = _padded(last, found)
    if broken_rules(padded) or padded.loss >= found.loss:
        return found
    return with_bound(replace(padded, stop_reason=found.stop_reason), found.bound, found.bound_note)


def _padded(last: PlanRecord, found: PlanRecord) -> PlanRecord:
    """The last plan, with facilities of the one found to make up that one's number."""
    count, columns = len(found.sites), None
    extra, order = count - len(last.sites), np.arange(count)
    added = order[-extra:]
    if found.columns is not None and last.columns is not None:
        added = np.flatnonzero(~np.isin(found.columns, last.columns))[-extra:]
        columns = np.append(last.columns, found.columns[added])
        order = np.argsort(columns)  # given sites keep the order of their files
        columns = columns[order]
    sites, known = last.sites.followed_by(found.sites.take(added)).take(order), last.assignment
    return allocate(found.scenario, sites, columns, relabelled(known.facility, order), known.row, known.share)
