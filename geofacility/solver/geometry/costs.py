"""Direct distances from demand to sites, computed when they are asked for."""

from dataclasses import dataclass

from geofacility.arrays import Floats, Ints
from geofacility.solver.geometry.targets import Targets


@dataclass(frozen=True)
class DirectCosts:
    targets: Targets
    sites: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.targets), len(self.sites)

    def block(self, rows: Ints, sites: Ints) -> Floats:
        return self.targets.distances(self.sites[sites], rows)

    def places(self) -> tuple[Floats, Floats]:
        return self.targets.anchors, self.targets.space.lift(self.sites)
