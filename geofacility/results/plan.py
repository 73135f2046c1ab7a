"""The answer to a planning question."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geofacility.io.writing import LAYERS
from geofacility.planning.alternatives.finding import find_alternatives
from geofacility.planning.record import PlanRecord
from geofacility.results import frames, reports, summaries
from geofacility.results.alternatives import DEFAULT_TOLERANCE, alternatives_frame
from geofacility.results.breakdowns import band_table, group_table
from geofacility.results.catchments import catchments
from geofacility.results.naming import named
from geofacility.results.saving import save_plan
from geofacility.results.scene import scene_of

if TYPE_CHECKING:
    import folium  # slow to import, so it waits until a map is drawn


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Facilities, whom each serves, and how good that is. Printing a plan shows its table.

    Attributes:
        objective: The value of the goal, opening costs included.
        bound: A value that no plan can beat (an upper bound for coverage, else a lower one), or None.
        stop_reason: "converged", "optimal", "time_limit", "interrupted", "evaluated" from `evaluate`, or
            "max_iterations" under the paper's method.
        broken_rules: A sentence for each rule that the facilities given to `evaluate` break.

    >>> import geofacility as gf, pandas as pd
    >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": [0, 0, 0]})
    >>> plan = gf.plan(towns, k=1, input_crs="plane")
    >>> round(plan.objective, 6), plan.assignments["facility"].tolist()
    (5.0, [1, 1, 1])
    """

    objective: float
    bound: float | None
    stop_reason: str
    broken_rules: tuple[str, ...]
    record: PlanRecord

    @classmethod
    def of(cls, record: PlanRecord) -> Plan:
        return cls(record.objective, record.bound, record.stop_reason, record.broken_rules, named(record))

    @property
    def gap(self) -> float | None:
        """|objective - bound| / |objective|, a fraction; None without a bound.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": [0, 0, 0]})
        >>> gf.plan(towns, k=1, input_crs="plane", prove=True).gap < 0.01
        True
        """
        return self.record.gap

    @cached_property
    def facilities(self) -> gpd.GeoDataFrame:
        """A row per facility, existing ones first, with its figures and the columns of its site."""
        return frames.facilities(self.record)

    @cached_property
    def assignments(self) -> gpd.GeoDataFrame | pd.DataFrame:
        """Each usable demand row with its `facility` and `distance`, and `covered` under a service distance.

        With `split`, a row comes once for each of its facilities, with its `share`.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": [0, 0, 0]})
        >>> gf.plan(towns, k=1, input_crs="plane").assignments["distance"].round(6).tolist()
        [1.0, 0.0, 4.0]
        """
        record, scenario = self.record, self.record.scenario
        if record.partitions is not None:
            return record.partitions.assignments()
        assignment = record.assignment.with_shares() if scenario.split else record.assignment
        return frames.assignments(scenario.demand.layer.frame(), assignment, scenario.within)

    @cached_property
    def catchments(self) -> gpd.GeoDataFrame:
        """The area that each facility serves."""
        return catchments(self.record)

    def bands(self, limits: Iterable[float]) -> pd.DataFrame:
        """The weight within each of these distances, and its share; with existing facilities, also before.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5, 9], "y": 0})
        >>> gf.evaluate(towns, towns[:1], input_crs="plane").bands([2, 6])
           within  weight  share
        0     2.0     2.0   0.50
        1     6.0     3.0   0.75
        """
        return band_table(self.record, limits)

    def by(self, column: str) -> pd.DataFrame:
        """Weight, distances and coverage for each value of a demand column; also before, as in `bands`.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": 0, "side": ["west", "west", "east"]})
        >>> gf.evaluate(towns, towns[:1], input_crs="plane").by("side").iloc[:, :4]
           side  weight  mean_distance  max_distance
        0  east     1.0            5.0           5.0
        1  west     2.0            0.5           1.0
        """
        return group_table(self.record, column)

    def alternatives(self, tolerance: float = DEFAULT_TOLERANCE) -> gpd.GeoDataFrame:
        """Where else each new facility could stand, with the others in place and every rule kept.

        Under free placement, a row per facility with the area in which the objective is at most `tolerance`
        worse. On given sites, each facility's three best substitutes.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": 0, "name": ["Ash", "Elm", "Oak"]})
        >>> plan = gf.plan(towns, k=1, input_crs="plane", rules=gf.Rules(candidates=towns))
        >>> plan.alternatives(0.25)[["facility", "name", "objective", "within_tolerance"]]
           facility name  objective  within_tolerance
        0         1  Ash        6.0              True
        1         1  Oak        9.0             False
        """
        return alternatives_frame(self.record, find_alternatives(self.record, tolerance))

    def including(
        self,
        *,
        bands: Iterable[float] | None = None,
        by: str | None = None,
        alternatives: float | None = None,
    ) -> Plan:
        """The same plan, whose text, summary, map and files also hold what the methods of these names give.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5, 9], "y": 0})
        >>> gf.evaluate(towns, towns[:1], input_crs="plane").including(bands=[2]).summary()["bands"]
        [{'within': 2.0, 'weight': 2.0, 'share': 0.5}]
        """
        record, tables = self.record, dict(self.record.breakdowns)
        if bands is not None:
            tables["bands"] = self.bands(bands)
        if by is not None:
            tables["by"] = self.by(by)
        found = record.alternatives if alternatives is None else find_alternatives(record, alternatives)
        return replace(self, record=replace(record, breakdowns=tables, alternatives=found))

    def summary(self) -> dict[str, Any]:
        """The plan's figures as plain data: what `--json` prints.

        >>> import geofacility as gf, pandas as pd
        >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": [0, 0, 0]})
        >>> round(gf.plan(towns, k=1, input_crs="plane").summary()["max_distance"], 6)
        4.0
        """
        return summaries.summary(self.record)

    def map(self, *, tiles: str | None = None) -> folium.Map:
        """An interactive map, which needs no network unless `tiles` names street tiles or gives their URL."""
        from geofacility.maps.page import draw

        return draw(scene_of([self.record]), tiles=tiles)

    def save(self, path: str | PathLike[str], *, tiles: str | None = None) -> None:
        """Write the plan. The suffix picks the format, and `tiles` is for the map in `.html`.

        >>> import geofacility as gf, pandas as pd, tempfile
        >>> towns = pd.DataFrame({"lon": [2.35, 4.84, 5.37], "lat": [48.86, 45.76, 43.3]})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gf.plan(towns, k=1).save(f"{folder}/plan.gpkg")
        """
        save_plan(self.record, Path(path), tiles, {name: partial(getattr, self, name) for name in LAYERS})

    def __repr__(self) -> str:
        return reports.text(self.record)

    def _repr_html_(self) -> str | None:
        return self.map()._repr_html_() if self.record.scenario.demand.layer.has_geometry else None
