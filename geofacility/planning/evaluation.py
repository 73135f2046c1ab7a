"""Scoring given facilities, whose broken rules are reported and not refused."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geofacility.errors import InfeasibleError, NoPlanFoundError
from geofacility.phrases import counted
from geofacility.planning.allocation import allocate
from geofacility.planning.checker import broken_loads
from geofacility.planning.formulations import SiteFormulation
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.planning.steps import finish
from geofacility.solver.control import Control

log = logging.getLogger(__name__)


def score(scenario: Scenario, control: Control) -> PlanRecord:
    """The finished record with every one of the scenario's sites open."""
    formulation = SiteFormulation(scenario)
    with suppress(InfeasibleError):
        formulation.check_values(len(formulation.sites) - len(scenario.existing))
    record = finish(replace(best_assignment(formulation, control), stop_reason="evaluated"))
    if broken_loads(record):
        log.info(
            "No assignment was found that keeps the load rules, so each row goes to its nearest facility."
        )
    if record.broken_rules:
        log.warning("These facilities break %s, as the plan says.", counted(len(record.broken_rules), "rule"))
    return record


def best_assignment(formulation: SiteFormulation, control: Control) -> PlanRecord:
    """The best assignment that keeps the load rules, and the service distance if it can; else nearest."""
    scenario, sites = formulation.scenario, formulation.sites
    columns = np.arange(len(sites))
    nearest = allocate(scenario, sites, columns)
    if not broken_loads(nearest):
        return nearest
    attempts = [replace(scenario, existing=sites, candidates=sites.take(columns[:0]), opening_cost=None)]
    if scenario.required_distance is not None:
        attempts.append(replace(attempts[0], within=None, cover=1.0))
    for attempt in attempts:
        with suppress(InfeasibleError, NoPlanFoundError):
            solution = SiteFormulation(attempt).solve(0, control.share(1 / len(attempts)), None, safe=True)
            return formulation.record(solution)
    return nearest
