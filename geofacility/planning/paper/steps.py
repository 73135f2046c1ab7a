"""From a formulation to the record of a stationary point, and how far that is from the best plan."""

import logging
from dataclasses import replace

import numpy as np

from geofacility.convex.sets import Balls, BufferedPolygons
from geofacility.errors import NoPlanFoundError
from geofacility.model.travel.metric import FlatDemand
from geofacility.phrases import counted, number
from geofacility.planning import steps
from geofacility.planning.bounds import with_bound
from geofacility.planning.checker import checked
from geofacility.planning.formulations import Formulation, FreeFormulation
from geofacility.planning.record import PlanRecord
from geofacility.solver.control import Control
from geofacility.solver.paper.instance import PaperInstance
from geofacility.solver.paper.multistart import multistart
from geofacility.solver.problem import Solution

log = logging.getLogger(__name__)

# Of a time limit. The rest is for the search and the proof that judge the plan.
_SHARE_WHEN_PROVING = 0.5
# A plan that is better by less than this share differs only by the method's tolerance.
_NOTABLE_GAIN = 1e-5


def run_paper(
    formulation: Formulation, k: int | None, control: Control, start: PlanRecord | None = None, *, prove: bool
) -> PlanRecord:
    """As `steps.search`, for a request that `check_scope` has passed."""
    assert isinstance(formulation, FreeFormulation)
    formulation.check(k)
    problem, measure = formulation.problem(k, safe=True), formulation.measure
    instance = PaperInstance(problem, _sets(measure.rows), measure.metric.gauge)
    kept = None if start is None else measure.metric.rounded(measure.places(start.sites))
    descending = control.share(_SHARE_WHEN_PROVING if prove else 1)
    run = multistart(instance, descending, kept)
    labels, distances = problem.targets.nearest(run.centers)
    solution = Solution(
        centers=run.centers, labels=labels, distances=distances, objective=problem.score(distances)
    )
    stop_reason = descending.stop_reason()
    if not run.is_stationary and stop_reason == "converged":
        stop_reason = "max_iterations"
    if not run.is_stationary and stop_reason != "interrupted":
        remedy = "Raise `time_limit`" if stop_reason == "time_limit" else "Try another `seed`"
        log.warning(
            "For k = %d, Algorithm %d stopped short of a stationary point. %s.", k, run.algorithm, remedy
        )
    record = replace(checked(formulation.record(solution)), stop_reason=stop_reason, paper_run=run)
    if record.broken_rules:
        raise NoPlanFoundError(
            f"The paper's method ended at a plan that breaks a rule. {' '.join(record.broken_rules)} "
            "Widen `allowed`, or use `method='search'`."
        )
    if not prove:
        return record
    if control.interrupt.is_set():
        return with_bound(record, None, steps.INTERRUPTED_NOTE)
    return _judged(record, steps.search(formulation, k, control, record, prove=True))


def _sets(rows: FlatDemand) -> Balls | BufferedPolygons:
    radii = np.zeros(len(rows.targets)) if rows.radii is None else rows.radii
    if rows.points is None:
        return BufferedPolygons(rows.shapes, radii)
    return Balls(rows.metric.rounded(rows.points), radii)


def _judged(record: PlanRecord, searched: PlanRecord) -> PlanRecord:
    """The plan stays, and takes the bound of the search's plan: a proof is tight only near the best."""
    notes, gain = [], record.objective - searched.objective
    if gain > _NOTABLE_GAIN * abs(record.objective) > 0:
        notes.append(
            f"The usual search finds a plan with {counted(len(record.sites), 'facility')} that is "
            f"{number(100 * gain / abs(record.objective), 2)}% better."
        )
    if searched.bound_note:
        notes.append(searched.bound_note)
    if searched.stop_reason == "interrupted":
        record = replace(record, stop_reason=searched.stop_reason)
    return with_bound(record, searched.bound, " ".join(notes) or None)
