"""What the page needs to score a changed plan by itself, as part of a scene."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geofacility.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class FlatMetric:
    """Distance is a gauge of the difference between projected places.

    Attributes:
        project: From the scene's coordinates to flat ones, in the plan's unit.
        precision: The most that a flat coordinate may be off by.
    """

    project: Callable[[Floats], Floats]
    precision: float
    gauge: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteChoice:
    """The sites that new facilities must stand on, and the terms that differ among them."""

    xy: Floats
    names: Sequence[str]
    terms: Mapping[str, Floats]


@dataclass(frozen=True, kw_only=True, eq=False)
class WhatIf:
    """How to score any set of facilities.

    Attributes:
        metric: For geodesics, the plan's units per metre.
        loads, radii, rates: One per row, or None for the weights, for points, and for a rate of 1.
        sources: Each row's position in `suppliers`, or -1 for the nearest. None where all take the nearest.
        rules: The objective, the rules and their wording, as plain data.
        plans: For each view, its own figures and its facilities' terms, or a `refusal`.
    """

    metric: float | FlatMetric
    loads: Floats | None
    radii: Floats | None
    rates: Floats | None
    suppliers: Floats | None
    sources: Ints | None
    sites: SiteChoice | None
    rules: Mapping[str, Any]
    plans: Sequence[Mapping[str, Any]]
