"""A plan for each number of facilities."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from geofacility.planning.breakdowns import rising_limits
from geofacility.planning.record import PlanRecord
from geofacility.results import frames, reports, summaries
from geofacility.results.plan import Plan
from geofacility.results.saving import save_sweep
from geofacility.results.scene import scene_of

if TYPE_CHECKING:
    import folium  # slow to import, so it waits until a map is drawn


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep:
    """Plans by their number of new facilities. `sweep[k]` is `sweep.plans[k]`; printing shows the table.

    Attributes:
        plans: The plan for each k, in rising order.
        skipped: For each k that has no plan, the reason.

    >>> import geofacility as gf, pandas as pd
    >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": 0})
    >>> round(gf.sweep(towns, [1, 2], input_crs="plane")[2].objective, 6)
    1.0
    """

    plans: dict[int, Plan]
    skipped: dict[int, str] = field(default_factory=dict)

    def __getitem__(self, k: int) -> Plan:
        return self.plans[k]

    def __len__(self) -> int:
        return len(self.plans)

    def __iter__(self) -> Iterator[Plan]:
        return iter(self.plans.values())

    @property
    def table(self) -> pd.DataFrame:
        """A row per plan. `gain` is the improvement in the objective per facility added since the row above.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": 0})
        >>> gf.sweep(towns, [1, 2], input_crs="plane").table[["k", "objective", "gain"]].round(6)
           k  objective  gain
        0  1        5.0   NaN
        1  2        1.0   4.0
        """
        return frames.sweep_table(self._records)

    def including(self, *, bands: Iterable[float] | None = None, by: str | None = None) -> Sweep:
        """The same sweep with these tables in every plan, as `Plan.including` adds them."""
        limits = None if bands is None else rising_limits(bands)
        return replace(self, plans={k: plan.including(bands=limits, by=by) for k, plan in self.plans.items()})

    def summary(self) -> dict[str, Any]:
        """What `--json` prints: each plan's summary with its `k` and `gain`, and the skipped values of k.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": 0})
        >>> [plan["k"] for plan in gf.sweep(towns, [1, 2], input_crs="plane").summary()["plans"]]
        [1, 2]
        """
        return summaries.sweep_summary(self._records, self.skipped)

    def map(self, *, tiles: str | None = None) -> folium.Map:
        """A map with a slider that switches between the plans."""
        from geofacility.maps.page import draw

        return draw(scene_of([plan.record for plan in self], sweep=True), tiles=tiles)

    def save(self, path: str | PathLike[str], *, tiles: str | None = None) -> None:
        """Write the map as `.html`, or in another format the table and the facilities of every plan."""
        save_sweep(self._records, Path(path), tiles)

    def __repr__(self) -> str:
        return reports.sweep_text(self._records, self.skipped)

    def _repr_html_(self) -> str | None:
        has_geometry = next(iter(self)).record.scenario.demand.layer.has_geometry
        return self.map()._repr_html_() if has_geometry else None

    @property
    def _records(self) -> dict[int, PlanRecord]:
        return {k: plan.record for k, plan in self.plans.items()}
