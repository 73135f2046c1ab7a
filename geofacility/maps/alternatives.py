"""Where else the facilities could stand, as part of a scene. `assets/alternatives.js` draws it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import shapely

from geofacility.maps.window import Window


@dataclass(frozen=True, kw_only=True)
class SubstituteMark:
    """`change` is that of the objective, already formatted."""

    name: str
    xy: tuple[float, float] | None
    change: str
    is_within: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class AlternativeEntry:
    """The alternatives for the facility at position `label`, with its lines in the panel's table."""

    label: int
    lines: Sequence[Sequence[str]]
    area: shapely.Geometry | None = None
    substitutes: Sequence[SubstituteMark] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class AlternativesView:
    """`caption` is for the legend, and the other texts for the panel."""

    title: str
    caption: str
    remark: str
    headings: Sequence[str]
    entries: Sequence[AlternativeEntry]

    def encoded(self, window: Window, area: Callable[[shapely.Geometry | None], Any]) -> dict[str, Any]:
        def mark(site: SubstituteMark) -> dict[str, Any]:
            xy = window.point(site.xy)
            return {"name": site.name, "xy": xy, "change": site.change, "isWithin": site.is_within}

        entries = [
            {**vars(entry), "area": area(entry.area), "substitutes": list(map(mark, entry.substitutes))}
            for entry in self.entries
        ]
        return {**vars(self), "entries": entries}
