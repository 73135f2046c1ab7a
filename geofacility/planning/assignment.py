"""Which facility serves which demand row, over what distance and at what cost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.problem import RULE_TOLERANCE, UNSERVED

# The label of a row that has no way to any facility, as opposed to one that the plan leaves UNSERVED.
UNREACHABLE = UNSERVED - 1
# Twice the solver's tolerance, so that measuring again cannot fail what the solver just passed.
CHECK_TOLERANCE = 2 * RULE_TOLERANCE


def is_within(distances: Floats, within: float | Floats) -> Bools:
    return distances <= within * (1 + CHECK_TOLERANCE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Assignment:
    """An entry for each pair of a demand row and its facility. A row that is shared has several.

    Attributes:
        row: The position in the demand. None where entry i is row i, which saves an array.
        facility: The position among the facilities, or UNSERVED, or UNREACHABLE.
        share: The part of the row that this entry serves. None where no row is shared.
        distance: The length of the trip; infinite without a facility.
        cost: What the objective charges for the trip, per unit of weight.
    """

    row: Ints | None = None
    facility: Ints
    share: Floats | None = None
    distance: Floats
    cost: Floats

    @classmethod
    def whole(cls, labels: Ints, distances: Floats, power: int = 1) -> Assignment:
        """Each row goes whole to its labelled facility, at a cost of distance ** power."""
        if (lost := np.isinf(distances) | (labels == UNSERVED)).any():
            labels = np.where(lost & (labels != UNSERVED), UNREACHABLE, labels)
            distances = np.where(lost, np.inf, distances)
        return cls(facility=labels, distance=distances, cost=distances if power == 1 else distances**power)

    @property
    def served(self) -> Bools:
        return self.facility >= 0

    def without(self, entries: Bools) -> Assignment:
        """With these entries UNREACHABLE."""
        if not entries.any():
            return self
        distance, cost = (np.where(entries, np.inf, values) for values in (self.distance, self.cost))
        return replace(
            self, facility=np.where(entries, UNREACHABLE, self.facility), distance=distance, cost=cost
        )

    @property
    def shared_rows(self) -> Ints:
        """The rows that have several entries."""
        return np.empty(0, np.int64) if self.row is None else np.flatnonzero(np.bincount(self.row) > 1)

    def with_shares(self) -> Assignment:
        """With `row` and `share`, even if no row is shared."""
        count = len(self.facility)
        return replace(self, row=np.arange(count), share=np.ones(count)) if self.row is None else self

    def main(self) -> Assignment:
        """One entry for each row: the largest of its parts that have a facility."""
        if self.row is None or self.share is None:
            return self
        order = np.lexsort((-self.share, ~self.served, self.row))
        first = order[np.diff(self.row[order], prepend=-1) > 0]
        return Assignment(facility=self.facility[first], distance=self.distance[first], cost=self.cost[first])

    def amounts(self, per_row: Floats) -> Floats:
        """Each entry's part of its row's weight or load."""
        amounts = per_row if self.row is None else per_row[self.row]
        return amounts if self.share is None else amounts * self.share

    def rows(self, entries: Bools) -> Ints:
        """The row of each of these entries."""
        return np.flatnonzero(entries) if self.row is None else self.row[entries]
