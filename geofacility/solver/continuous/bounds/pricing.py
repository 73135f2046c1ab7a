"""The pricing problem: the most that one facility can gain anywhere, by spatial branch and bound."""

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.boxes import BoxedRegion, OrientedBoxes
from geofacility.solver.continuous.bounds.budget import ProofBudget, shared_out
from geofacility.solver.continuous.bounds.gains import (
    GAIN,
    NEAREST,
    UPPER_BOUND,
    VISITS,
    GainWork,
    bound_boxes,
)
from geofacility.solver.continuous.bounds.rows import DualRows
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.jit import in_parallel


class FreePricing:
    """To yield many columns at once, each zone (a run of neighbouring rows) seeks its own best place."""

    def __init__(self, targets: Targets, region: BoxedRegion, facilities: int, budget: ProofBudget) -> None:
        self._targets, self._region, self._budget = targets, region, budget
        self._zone_size = -(-len(targets) // (tuning.ZONES_PER_FACILITY * (facilities + 1)))
        self._row_work = 15 * targets.effort() if targets.are_round else 40 + 6 * targets.effort()
        self._visits_per_box = 0.0  # at the last step

    def evaluate(self, rows: DualRows, boxes: OrientedBoxes) -> Floats:
        """The table of `bound_boxes`. Boxes that a stop leaves unvisited have an infinite upper bound."""
        targets, budget, (count, dimension) = self._targets, self._budget, boxes.centers.shape
        table = np.zeros((count, 4))
        table[:, UPPER_BOUND] = np.inf

        def fill(part: slice) -> None:
            if not budget.control.should_stop():
                work = GainWork.of(len(targets), dimension, 0 if rows.legs is None else len(rows.legs.listed))
                bound_boxes(targets.geometry, rows, boxes.take(part), work, table[part])

        row_work = self._row_work + (0 if rows.loads is None else 25) + (0 if rows.legs is None else 10)
        box_work = 800 + len(targets) / 4
        most = 8 + int(tuning.WORK_PER_TASK / (self._row_work * len(targets)))
        in_parallel(fill, shared_out(count, count * (box_work + row_work * self._visits_per_box), most))
        visits = table[:, VISITS].sum()
        self._visits_per_box = visits / max(count, 1)
        budget.spent += 2e5 + row_work * visits + count * box_work
        return table

    def gain_range(self, rows: DualRows) -> tuple[float, float]:
        """The most that a place gains beyond the reach of every row, and the most that any place gains."""
        remote = 0.0 if rows.loads is None else rows.loads.least_multiplier * rows.loads.min_load
        return remote, float((rows.weights * np.maximum(rows.multipliers, 0)).sum())

    def solve(
        self, rows: DualRows, incumbent: float, tolerance: float, share: float = 1 / tuning.MIN_PRICINGS
    ) -> tuple[float, Floats, Floats]:
        """An upper bound on the gain at any feasible place; each zone's best lifted place; and their gains.

        Boxes are split until none can beat both `incumbent` and the best place found by over `tolerance`.
        The bound is the highest among all boxes, pruned or still open, so it holds after an early stop,
        which comes at this `share` of the whole proof's work.
        """
        targets, region, budget = self._targets, self._region, self._budget
        work_limit = budget.spent + budget.allowance * share
        gains = np.full(len(targets) // self._zone_size + 1, -np.inf)
        sites = np.zeros((len(gains), targets.anchors.shape[1]))
        nodes = region.root(targets.anchors, rows.cutoffs)
        axes = nodes.lower.shape[1]
        sizes = region.enclose(nodes).halves[:, :axes]
        remote, open_bound = self.gain_range(rows)
        pruned_bound = remote
        for _ in range(tuning.MAX_DEPTH):
            eager = len(sizes) * len(targets) * self._row_work < tuning.EAGER_WORK
            nodes = region.drop_infeasible(nodes.split(sizes, 4 if eager else 2))
            boxes = region.enclose(nodes)
            table = self.evaluate(rows, boxes)
            bounds, trials = table[:, UPPER_BOUND].copy(), boxes.centers
            if (on_border := ~nodes.interior).any():
                trials = trials.copy()
                trials[on_border] = region.project(trials[on_border])
                table[on_border] = self.evaluate(rows, OrientedBoxes.at(trials[on_border]))
                budget.spent += 2e4 * on_border.sum()
            zone = table[:, NEAREST].astype(np.int64) // self._zone_size
            np.maximum.at(gains, zone, table[:, GAIN])
            best = table[:, GAIN] == gains[zone]
            sites[zone[best]] = trials[best]

            zone_goals = incumbent + tuning.ZONE_PRECISION * np.maximum(gains[zone] - incumbent, 0)
            pruned = bounds <= np.minimum(zone_goals, max(incumbent, gains.max())) + tolerance
            pruned_bound = max(pruned_bound, float(bounds[pruned].max(initial=remote)))
            open_bound = min(open_bound, float(bounds[~pruned].max(initial=remote)))
            must_stop = budget.spent > work_limit or budget.control.should_stop()
            if pruned.all() or must_stop or np.count_nonzero(~pruned) > tuning.MAX_BOXES:
                break
            nodes, sizes = nodes.take(~pruned), boxes.halves[~pruned, :axes]
        return max(pruned_bound, open_bound), sites[gains > remote], gains[gains > remote]
