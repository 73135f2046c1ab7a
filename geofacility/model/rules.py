"""The rules that a plan must keep."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from geofacility.errors import InputError

_NUMBERS = ("candidate_towns", "within", "cover", "inbound_cost")
_NUMBERS_OR_COLUMNS = ("capacity", "min_load", "opening_cost", "travel_cost", "handling_cost")
_COLUMNS = ("existing_flag", "keep", "supplied_by")


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """Every rule is optional, and they combine. A layer is a path or a (Geo)DataFrame, in any CRS.

    Attributes:
        existing: A layer of facilities that stay. `k` counts new ones only.
        candidates: A layer of the sites that new facilities come from.
        candidate_towns: The candidates are the real towns of at least this many people in the demand's area.
        existing_flag: A column of the candidates that says yes for the sites that exist already, and stay.
        close: How many existing facilities close. With "any", they pay `opening_cost` too, and those that
            are not worth it close.
        keep: A column of the existing sites that says yes for those that may not close.
        allowed: Polygons in which new facilities must stand: a layer, or a shapely geometry in the
            demand's coordinates.
        forbidden: Polygons in which they must not, given likewise. An edge is feasible in both.
        capacity: The most load that a facility takes: a number, or a column of the sites.
        min_load: The least load that a facility takes, given likewise.
        split: Let facilities share a row, where that helps to keep those two limits.
        within: The distance within which demand must lie; under "coverage", what counts as covered.
        cover: The share of the weight that must lie within it; by default all.
        opening_cost: Added to the objective per new facility: a number, or a column of the candidates.
        travel_cost: Money per unit of weight and of distance: a number, or a column of the demand.
        handling_cost: Money per unit of weight through a facility: a number, or a column of the sites.
        suppliers: A layer of the places that goods come from. A facility draws from its nearest.
        inbound_cost: Money per unit of weight and of distance from a supplier; by default `travel_cost` if
            that is a number, and else 1.
        supplied_by: A column of the demand that names each row's supplier. A blank means the nearest.

    >>> import geofacility as gf, pandas as pd
    >>> towns = pd.DataFrame({"x": [0, 2, 10, 12, 30], "y": 0})
    >>> len(gf.plan(towns, input_crs="plane", rules=gf.Rules(within=1.5)).facilities)
    3
    """

    existing: Any = None
    candidates: Any = None
    candidate_towns: float | None = None
    existing_flag: str | None = None
    close: int | str | None = None
    keep: str | None = None
    allowed: Any = None
    forbidden: Any = None
    capacity: float | str | None = None
    min_load: float | str | None = None
    split: bool = False
    within: float | None = None
    cover: float | None = None
    opening_cost: float | str | None = None
    travel_cost: float | str | None = None
    handling_cost: float | str | None = None
    suppliers: Any = None
    inbound_cost: float | None = None
    supplied_by: str | None = None

    def __post_init__(self) -> None:
        for name in (*_NUMBERS, *_NUMBERS_OR_COLUMNS):
            value, may_be_column = getattr(self, name), name in _NUMBERS_OR_COLUMNS
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (value is None or is_number or (may_be_column and isinstance(value, str))):
                kind = "a number or the name of a column" if may_be_column else "a number"
                raise InputError(f"`{name}` must be {kind}, not {value!r}.")
        for name in _COLUMNS:
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"`{name}` must be the name of a column, not {value!r}.")
        for name in ("inbound_cost", "supplied_by"):
            if getattr(self, name) is not None and self.suppliers is None:
                raise InputError(f"`{name}` needs `suppliers`, the places that goods come from.")
        if self.candidate_towns is not None and self.candidates is not None:
            raise InputError("`candidates` and `candidate_towns` both say where facilities may go. Give one.")
        if self.candidate_towns is not None and not self.candidate_towns > 0:
            raise InputError(f"`candidate_towns` must be a number of people, not {self.candidate_towns:g}.")
        if self.cover is not None and self.within is None:
            raise InputError("`cover` needs `within`, the distance that the share must lie within.")
        if self.split not in (True, False):
            raise InputError(f"`split` must be True or False, not {self.split!r}.")
        self._check_closing()

    @property
    def closes_any(self) -> bool:
        return isinstance(self.close, str) and self.close.lower() == "any"

    def _check_closing(self) -> None:
        close = self.close
        is_count = isinstance(close, Integral | str) and str(close).isdecimal()  # a flag gives it as text
        if not (close is None or is_count or self.closes_any):
            raise InputError(f"`close` must be a whole number of at least 0, or 'any', not {close!r}.")
        if self.keep is not None and close is None:
            raise InputError("`keep` marks the facilities that may not close, so it needs `close`.")
