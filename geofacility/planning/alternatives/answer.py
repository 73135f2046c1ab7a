"""The alternatives of a plan, as its record holds them."""

from dataclasses import dataclass

from geofacility.arrays import Shapes
from geofacility.model.sites import Sites


@dataclass(frozen=True, eq=False)
class Substitute:
    """`facility` is the position of the one that `site` replaces, and `objective` that of the plan then."""

    facility: int
    site: Sites
    objective: float


@dataclass(frozen=True, eq=False)
class Alternatives:
    """Under free placement there are `areas`, one per new facility, and on given sites `substitutes`."""

    tolerance: float
    areas: Shapes | None = None
    substitutes: tuple[Substitute, ...] = ()
