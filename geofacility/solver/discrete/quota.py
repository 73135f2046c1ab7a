"""A choice among given sites in which one group of them provides a set number of the facilities."""

from dataclasses import dataclass

from geofacility.arrays import Ints
from geofacility.solver.problem import SiteProblem


@dataclass(frozen=True)
class Quota:
    """Exactly `count` of the new facilities come from these columns."""

    sites: Ints
    count: int


@dataclass(frozen=True, kw_only=True)
class QuotaProblem(SiteProblem):
    """Only the exact solver keeps a quota, so the problem must be dense, and if large needs a good start."""

    quota: Quota
