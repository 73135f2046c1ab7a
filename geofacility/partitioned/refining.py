"""Moving facilities that were placed on the cells to where they suit the full data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geofacility.arrays import Bools, Floats
from geofacility.geo.weiszfeld import weiszfeld_step
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.model.travel.metric import DirectMetric
from geofacility.partitioned.partitions import Partitions
from geofacility.partitioned.passes import trial_sums
from geofacility.planning.allocation import allocate
from geofacility.planning.record import PlanRecord
from geofacility.planning.sites import is_in_areas
from geofacility.solver.control import Control

# Each pass reads all the data. Another is made only if it promises this share of the objective.
_MOST_PASSES = 5
_WORTH_A_PASS = 3e-5
# Weiszfeld's step goes about half way among scattered points, and any multiple below 2 still goes downhill
# on its majorant. Only the first is lengthened, since beside a heavy point longer steps would oscillate.
_FIRST_STEP = 1.8
# Nearer to a pole, a step in degrees may be far from straight.
_HIGHEST_LATITUDE = 80
# The step of the finite differences, as a share of the demand's extent.
_PROBE_SHARE = 1e-7

# From the places, the trials and the number of passes so far, to the result of `trial_sums`.
_Pass = Callable[[Floats, Floats, int], tuple[Floats, Floats]]


def refined(record: PlanRecord, metric: DirectMetric, partitions: Partitions, control: Control) -> PlanRecord:
    """The record with its new facilities moved, by one step for each pass over the data."""
    scenario, measure, existing = record.scenario, record.scenario.measure, len(record.scenario.existing)
    assert isinstance(measure, DirectMeasure)
    if record.columns is not None or len(record.sites) == existing:
        return record

    start, power = measure.places(record.sites), scenario.objective.power
    probes, is_new = _probes(measure, start), np.arange(len(start)) >= existing

    def sums_at(places: Floats, trials: Floats, done: int) -> tuple[Floats, Floats]:
        control.report("Refining on all points", done / _MOST_PASSES)
        return partitions.total(trial_sums, metric, power, places, trials, probes)

    def is_feasible(flat: Floats) -> Bools:
        corners = ((0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))
        near = [measure.sites_at(flat + probes * corner) for corner in corners]
        feasible = [is_in_areas(sites, scenario.allowed, scenario.forbidden) for sites in near]
        is_on_earth = np.abs(flat[:, 1]) <= (90 if metric.is_geodesic else np.inf)
        return np.asarray(np.all(feasible, axis=0) & is_new & is_on_earth)

    is_polar = metric.is_geodesic and np.abs(start[:, 1]).max() > _HIGHEST_LATITUDE
    if metric.gauge.kind != "euclidean" or scenario.allowed or scenario.forbidden or is_polar:
        places = _by_trial(sums_at, start, probes, is_feasible, control)
    else:
        places = _by_descent(sums_at, start, probes, is_new, _FIRST_STEP if power == 1 else 1, control)

    assert record.sites.xy is not None
    moved = (places != start).any(axis=1)
    xy = np.where(moved[:, None], metric.from_flat(places), record.sites.xy)
    measured = allocate(scenario, replace(record.sites, xy=xy))
    return replace(record, sites=measured.sites, assignment=measured.assignment, totals=measured.totals)


def _by_descent(
    sums_at: _Pass, places: Floats, probes: Floats, is_new: Bools, first_step: float, control: Control
) -> Floats:
    """Under Euclidean distance Weiszfeld's step cannot go uphill, so no pass is spent on checking it."""
    for done in range(_MOST_PASSES):
        if control.should_stop():
            break
        costs, sums = sums_at(places, places, done)
        moves, savings = weiszfeld_step(sums)
        steps = np.where(is_new[:, None], moves * probes, 0)
        if savings[is_new].sum() <= _WORTH_A_PASS * costs.sum():
            return places + steps
        places = places + steps * (1 if done else first_step)
    return places


def _by_trial(
    sums_at: _Pass, places: Floats, probes: Floats, is_feasible: Callable[[Floats], Bools], control: Control
) -> Floats:
    """Each pass tries one step per facility, and keeps it only where it lowers that facility's cost."""
    trials, steps, promises = places, np.zeros_like(places), np.zeros(len(places))
    for done in range(_MOST_PASSES):
        if control.should_stop():
            break
        costs, sums = sums_at(places, trials, done)
        better = sums[0] <= costs if done == 0 else sums[0] < costs
        moves, savings = weiszfeld_step(sums)
        places = np.where(better[:, None], trials, places)
        steps = np.where(better[:, None], moves * probes, steps / 4)
        promises = np.where(better, savings, promises / 4)
        feasible = is_feasible(places + steps)
        if promises[feasible].sum() <= _WORTH_A_PASS * costs.sum():
            break
        trials = np.where(feasible[:, None], places + steps, places)
    return places


def _probes(measure: DirectMeasure, places: Floats) -> Floats:
    """For each place, a small step east and an equally long one north."""
    cells = measure.rows.points
    assert cells is not None
    length = _PROBE_SHARE * max(np.ptp(cells, axis=0).max(), 1e-2 * np.abs(cells).max(), 1e-100)
    probes = np.full(places.shape, length)
    if measure.metric.is_geodesic:
        probes[:, 0] /= np.maximum(np.cos(np.radians(places[:, 1])), 1e-3)
    return probes
