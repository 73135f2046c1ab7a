"""A plain description of what a page shows.

Coordinates are longitude and latitude in a geographic scene, and bare x and y otherwise. Any text may come
from a user, and none is read as markup.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import shapely
from pyproj import CRS

from geofacility.arrays import Bools, Floats, Ints, Shapes
from geofacility.maps.alternatives import AlternativesView
from geofacility.maps.what_if import WhatIf

Pairs = Sequence[tuple[str, str]]
# Of a plan in money: amounts of Travel, Inbound, Handling and Opening, or of some of those.
Amounts = Sequence[tuple[str, float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Places:
    xy: Floats
    names: Shapes | None = None


@dataclass(frozen=True, eq=False)
class RasterCells:
    """Rows that are cells: their centres, and two sides of a cell, in the raster's own CRS."""

    centres: Floats
    sides: Floats
    crs: CRS | None


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandRows(Places):
    """Demand. A row of negative weight repels. A row with a shape has its `xy` inside that shape."""

    weights: Floats
    weight_name: str | None = None
    shapes: Shapes | None = None
    raster: RasterCells | None = None


@dataclass(frozen=True, kw_only=True)
class Facility:
    """`xy` is None where its place is unknown. `use` is the share of its capacity that it fills."""

    number: int
    name: str
    xy: tuple[float, float] | None
    existing: bool = False
    load: float = 0.0
    use: float | None = None
    mean_distance: float | None = None
    details: Pairs = ()


@dataclass(frozen=True)
class InboundLine:
    """Goods that move from a position in the scene's `suppliers` to one in a view's `facilities`."""

    supplier: int
    facility: int
    weight: float


@dataclass(frozen=True)
class RowPart:
    """The share of a row that goes to a position in a view's `facilities`, or to -1 for none."""

    label: int
    share: float
    distance: float | None


@dataclass(frozen=True)
class Figure:
    """A headline number, already formatted."""

    label: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class Listing:
    """A table, already formatted: each column's heading and cells. The first column names the rows."""

    title: str
    columns: Sequence[tuple[str, Sequence[str]]]
    note: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """The share of the demand that lies within each distance."""

    label: str
    distances: Floats
    shares: Floats


@dataclass(frozen=True, kw_only=True)
class Convergence:
    """The objective at some of a method's iterations, from the start, which is iteration 0, to the last."""

    caption: str
    iterations: list[int]
    objectives: list[float]


@dataclass(frozen=True, kw_only=True, eq=False)
class RoadRuns:
    """Each of the scene's roads in turn, cut where its nearest facility changes or the limit is passed.

    Attributes:
        lines: The road that each run is part of.
        ends: The share of that road's length at which the run ends.
        labels: The nearest facility, or -1.
    """

    lines: Ints
    ends: Floats
    labels: Ints
    reached: Bools


@dataclass(frozen=True, kw_only=True, eq=False)
class View:
    """One plan. `labels` are positions in `facilities`, or -1; `catchments` and `reaches` go by them too.

    A row that is `shared` has the label and distance of its largest part.
    """

    title: str
    facilities: Sequence[Facility]
    labels: Ints
    distances: Floats
    shared: Mapping[int, Sequence[RowPart]] = field(default_factory=dict)
    closed: Sequence[Facility] = ()
    uncovered: Bools | None = None
    catchments: Shapes | None = None
    reaches: Shapes | None = None
    roads: RoadRuns | None = None
    within: float | None = None
    figures: Sequence[Figure] = ()
    costs: Amounts = ()
    flows: Sequence[InboundLine] = ()
    verdict: str | None = None
    warnings: Sequence[str] = ()
    comparison: Sequence[tuple[str, str, str, str]] = ()  # measure, before, after, change
    listings: Sequence[Listing] = ()
    curves: Sequence[Curve] = ()
    convergence: Convergence | None = None
    settings: Pairs = ()
    notes: Sequence[str] = ()
    csv: str = ""
    alternatives: AlternativesView | None = None


@dataclass(frozen=True)
class Step:
    """Where a view stands on the chart of a sweep."""

    k: int
    mean_distance: float
    max_distance: float
    costs: Amounts = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """With `steps`, one per view, the page gets a slider. `great_circles` bends long assignment lines."""

    rows: DemandRows
    views: Sequence[View]
    steps: Sequence[Step] = ()
    subtitle: str = ""
    unit: str = ""
    load_name: str = "Load"
    geographic: bool = True
    great_circles: bool = False
    candidates: Places | None = None
    suppliers: Places | None = None
    allowed: shapely.Geometry | None = None
    forbidden: shapely.Geometry | None = None
    roads: Shapes | None = None
    what_if: WhatIf | str | None = None  # a text is the reason why facilities cannot be moved
    credits: Sequence[str] = ()
    notes: Sequence[str] = ()
