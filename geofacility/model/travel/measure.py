"""What planning needs from a way of travel: `Direct`, `Roads` or `CostMatrix`."""

from pathlib import Path
from typing import Protocol, runtime_checkable

from geofacility.arrays import Floats, Ints
from geofacility.io.reading import Layer
from geofacility.model.demand import Demand
from geofacility.model.sites import Sites
from geofacility.solver.problem import Costs


class Measure(Protocol):
    """A way of travel tied to one demand. Every distance is in `unit`."""

    @property
    def demand(self) -> Demand:
        """The demand to plan for, which has fewer rows than was given if it is itself a long matrix."""

    @property
    def unit(self) -> str | None:
        """None for bare x and y, and for a matrix or cost column in a unit of its own."""

    @property
    def needs_places(self) -> bool:
        """Whether sites need a location. If not, their files are read with `need_geometry=False`."""

    @property
    def settings(self) -> dict[str, str]:
        """How distance is measured, for display: {"Travel": "by road (streets.gpkg)"}."""

    def sites(self, layer: Layer, role: str) -> Sites:
        """Of a layer of "candidates", "existing facilities", "facilities" or "suppliers", row for row."""

    def default_candidates(self, existing: Sites) -> Sites | None:
        """Where new facilities may stand if no candidates are given; None for anywhere."""

    def distance_matrix(self, sites: Sites) -> Costs:
        """What the search works on, a column per site. Never above the exact distances."""

    def distances(self, sites: Sites, labels: Ints) -> Floats:
        """The exact distance from each demand row to its labelled site; infinite where there is no way."""

    def nearest(self, sites: Sites) -> tuple[Ints, Floats]:
        """Each demand row's nearest site and the exact distance to it."""

    def inbound_distances(self, suppliers: Sites, sites: Sites) -> Floats:
        """The exact distances [supplier, site]; infinite where there is no way."""

    def nearest_from(self, xy: Floats, sites: Sites) -> tuple[Ints, Floats] | None:
        """The same from any places in the demand's CRS, for catchments; None where that is unknown."""


@runtime_checkable
class ListedMeasure(Protocol):
    """A measure that lists its distances, as a cost matrix does."""

    def warn_of_unused_rows(self, suppliers: Sites | None) -> None: ...


@runtime_checkable
class Travel(Protocol):
    @property
    def needs_places(self) -> bool:
        """Whether demand rows need a location."""

    @property
    def inputs(self) -> list[Path]:
        """The files that it reads."""

    def measure(self, demand: Demand, unit: str | None) -> Measure:
        """Tie this way of travel to the demand. `unit` is what the user asked for: None, or one of UNITS."""
