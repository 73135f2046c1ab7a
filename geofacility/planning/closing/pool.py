"""A request that closes facilities as a choice among given sites, of which the closable ones are some."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofacility.arrays import Ints
from geofacility.planning.allocation import relabelled
from geofacility.planning.checker import checked
from geofacility.planning.formulations import SiteFormulation
from geofacility.planning.record import PlanRecord, per_facility
from geofacility.solver.closures import Closure
from geofacility.solver.discrete.quota import Quota


@dataclass(frozen=True, eq=False)
class SitePool:
    """`formulation` has the sites of `whole` at `columns`. Those that stay count among its `k`."""

    whole: SiteFormulation
    formulation: SiteFormulation
    columns: Ints
    k: int | None

    @classmethod
    def of(cls, whole: SiteFormulation, k: int | None, given: Ints | None = None) -> SitePool:
        """With `k` new facilities from the candidates. If that is 0, the columns `given` are open."""
        scenario, closing, existing = whole.scenario, whole.scenario.closing, len(whole.scenario.existing)
        assert closing is not None
        closable = np.array(sorted(closing.closable), np.int64)
        kept = np.delete(np.arange(existing), closable)
        fixed = kept if given is None else np.concatenate([kept, given])
        columns = np.r_[fixed, closable, np.arange(existing, existing if k == 0 else len(whole.sites))]
        pooled = whole.select(fixed, columns[len(fixed) :])
        opening = per_facility(scenario.opening_cost, columns, len(columns))
        if opening is not None and closing.count is not None:
            opening = np.where(columns < existing, 0.0, opening)
        # Only the candidates must keep to the areas, and those that do not have been left out already.
        rules = replace(pooled.scenario, opening_cost=opening, allowed=None, forbidden=None)
        staying = None if closing.count is None else len(closable) - closing.count
        quota, first_new = None, len(fixed) + len(closable)
        if k != 0 and staying is not None:
            quota = Quota(np.arange(len(fixed), first_new), staying)
        elif k:
            quota = Quota(np.arange(first_new, len(columns)), k)
        total = None if k is None or staying is None else k + staying
        return cls(whole, replace(pooled, scenario=rules, quota=quota), columns, total)

    @property
    def pairs(self) -> int:
        """As the exact solver counts them, which has one more site for unserved rows."""
        scenario = self.whole.scenario
        return len(scenario.demand) * (len(self.columns) + scenario.may_leave_unserved)

    def closed_in(self, record: PlanRecord) -> Closure:
        opened = set(self.columns[record.columns].tolist())
        return frozenset(range(len(self.whole.scenario.existing))) - opened

    def unpooled(self, record: PlanRecord) -> PlanRecord:
        """A plan of the pool as one that closes facilities."""
        closed = self.closed_in(record)
        remaining = np.delete(np.arange(len(self.whole.sites)), sorted(closed))
        return checked(_restated(record, self.columns, self.whole.without(closed), remaining))

    def pooled(self, record: PlanRecord) -> PlanRecord:
        """The other way round."""
        remaining = np.delete(np.arange(len(self.whole.sites)), sorted(record.scenario.closed))
        return _restated(record, remaining, self.formulation, self.columns)


def _restated(record: PlanRecord, source: Ints, formulation: SiteFormulation, target: Ints) -> PlanRecord:
    """The plan in another formulation. `source` and `target` give each one's sites in a common numbering."""
    positions = np.zeros(max(source.max(), target.max()) + 1, np.int64)
    positions[target] = np.arange(len(target))
    columns = positions[source[record.columns]]
    order = np.argsort(columns)
    assignment = replace(record.assignment, facility=relabelled(record.assignment.facility, order))
    sites = formulation.sites.take(columns[order])
    restated = PlanRecord.of(formulation.scenario, sites, columns[order], assignment)
    return replace(restated, stop_reason=record.stop_reason)
