"""What the search asks of a network."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from geofacility.arrays import Floats, Ints
from geofacility.solver.problem import Costs, SiteProblem

# For each of some sites: positions among the rows, the costs of those, and the work of finding them.
NearbyRows = Callable[[Ints], list[tuple[Ints, Floats, int]]]


@runtime_checkable
class NetworkCosts(Costs, Protocol):
    """Costs of which a few, near a site, are far quicker to find than a whole column."""

    def places(self) -> tuple[Floats, Floats]: ...

    def merits(self) -> Floats:
        """For each site, how well it is connected. It only guides the sampling."""

    def nearest(self, sites: Ints) -> tuple[Ints, Floats]:
        """Each row's nearest position in `sites`, and its cost."""

    def nearby(self, rows: Ints, facilities: Ints, margins: Floats) -> NearbyRows:
        """Finds the rows that a site reaches for no more than some facility does, plus its margin."""


def network_of(problem: SiteProblem) -> NetworkCosts | None:
    """The problem's distances, if they are those of a network whose sites must be sampled."""
    distances = problem.distances or problem.costs
    return distances if isinstance(distances, NetworkCosts) else None
