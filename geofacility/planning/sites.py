"""The sites that a request names: existing facilities, candidates, and the facilities given to `evaluate`."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from geofacility.arrays import Bools, Floats, Ints
from geofacility.errors import InputError
from geofacility.geo.areas import Area
from geofacility.geo.crs import metres_per_unit
from geofacility.io.guesses import warn
from geofacility.io.reading import Layer
from geofacility.io.reading.columns import name_columns, squeezed, words
from geofacility.io.reading.numbers import BLANKS
from geofacility.io.reading.truths import truths
from geofacility.model.layers import read_sites
from geofacility.model.rules import Rules
from geofacility.model.sites import RowLabel, Sites
from geofacility.phrases import listed
from geofacility.planning.scenario import Scenario

log = logging.getLogger(__name__)

_NOUNS = {"candidates": "Site", "existing facilities": "Existing", "suppliers": "Supplier"}
_ID_HEADER = re.compile(r"(.* )?id|((site|candidate|facility|depot|store|warehouse) ?)?(id|code|key|ref)")
_EXISTING_HEADER = re.compile(r".*(exist|besteh).*|(is|already)?(open|built|current|fixed|required)")


@dataclass(frozen=True, eq=False)
class SiteFile:
    """Sites beside the rows that they were read from, which hold the columns that rules name."""

    sites: Sites
    layer: Layer

    @classmethod
    def read(cls, source: Any, role: str, scenario: Scenario, flag: str | None = None) -> SiteFile:
        """A site without a name goes by its id or its row."""
        needs_places = scenario.measure.needs_places
        layer = read_sites(source, role, scenario.demand, needs_places=needs_places, existing_flag=flag)
        sites = scenario.measure.sites(layer, role)
        names = sites.names
        # A matrix or a column of the demand may refer to a site by any name, even NA.
        if needs_places and role != "suppliers":
            names = ["" if name.lower() in BLANKS else name for name in names]
        if not all(names):
            names = [name or label for name, label in zip(names, _labels(layer, role), strict=True)]
        return cls(replace(sites, names=names), layer)

    def take(self, which: Bools) -> SiteFile:
        return SiteFile(self.sites.take(np.flatnonzero(which)), self.layer.take(which))

    def without(self, existing: list[SiteFile]) -> SiteFile:
        """Less one site for each that is listed as existing already. A second one at its place is new."""
        twice = np.zeros(len(self.sites), dtype=bool)
        for file in existing:
            for same in _same_sites(file.sites, self.sites):
                twice[same[~twice[same]][:1]] = True
        if twice.any():
            log.info("Counted once, as existing: %s.", listed_sites(self.sites, twice))
        return self.take(~twice)

    def split(self, flag: str, existing: list[SiteFile]) -> tuple[list[SiteFile], SiteFile]:
        """The existing sites followed by those that this column marks as such, and the others."""
        marked = truths(self.layer, flag)
        return [*existing, self.take(marked).without(existing)], self.take(~marked)

    def warn_of_unused_flag(self, existing: list[SiteFile]) -> None:
        for column in self.layer.table:
            if _EXISTING_HEADER.fullmatch(squeezed(column)):
                with suppress(InputError):  # then it holds something other than yes and no
                    marked = self.sites.take(np.flatnonzero(truths(self.layer, column)))
                    if len(marked) and not any(is_among(marked, file.sites).all() for file in existing):
                        warn(
                            f"The column {column!r} of {self.layer.label} seems to mark existing facilities, "
                            "but every site counts as a mere candidate.",
                            f"To keep the marked ones open, add `existing_flag={column!r}`.",
                        )

    def amounts(self, column: str, option: str) -> Floats:
        values = self.layer.numbers(column)
        if not (values >= 0).all():
            row = int((values >= 0).argmin())
            fault = "empty" if np.isnan(values[row]) else f"{values[row]:g}"
            raise InputError(
                f"The {option} column {column!r} is {fault} in {self.layer.row_name(row)}. Make it 0 or more."
            )
        return values


def _labels(layer: Layer, role: str) -> list[str]:
    """Each site's id, or else its row."""
    noun = _NOUNS.get(role, "Facility")
    keys = [name for name in layer.table if _ID_HEADER.fullmatch(" ".join(words(name)))]
    keys.sort(key=lambda name: squeezed(name) != "id")
    for name in (*keys, *name_columns(layer.table.columns)):
        ids = list(layer.texts(name))
        if len(set(ids)) == len(ids) and not any(text.lower() in BLANKS for text in ids):
            return [f"{noun} {text}" if text.isdigit() else text for text in ids]
    labels = layer.table.index
    if labels.name is not None or not pd.api.types.is_integer_dtype(labels):
        return [f"{noun} {label}" if str(label).isdigit() else str(label) for label in labels]
    # Rows count from 0, and facilities from 1.
    if layer.path is not None:
        labels = labels + 1
    elif labels[0] == 0:
        labels = pd.RangeIndex(1, len(layer) + 1)
    return [RowLabel(f"{noun} {label}") for label in labels]


def number_or_column(rule: float | str) -> float | str:
    """The command line gives both as text."""
    try:
        return float(rule)
    except ValueError:
        return str(rule)


def site_amounts(column: str, option: str, existing: list[SiteFile], new: SiteFile | None) -> Floats:
    """A column's values for the existing sites and then the new ones, which free placement has no file of."""
    if new is None:
        raise InputError(
            f"{option} {column!r} is no number, and a column needs `candidates` to be read from. "
            "Give a number, or add `candidates`."
        )
    return np.concatenate([file.amounts(column, option) for file in (*existing, new)])


def with_sites(scenario: Scenario, rules: Rules, existing: list[SiteFile], new: SiteFile | None) -> Scenario:
    """The scenario with these sites, and with their load limits and opening costs."""
    staying = reduce(Sites.followed_by, (file.sites for file in existing), scenario.existing)

    def values(rule: float | str | None, option: str, *, of_existing: bool = True) -> float | Floats | None:
        value = None if rule is None else number_or_column(rule)
        if not isinstance(value, str):
            return value
        if of_existing:
            return site_amounts(value, option, existing, new)
        return np.append(np.zeros(len(staying)), site_amounts(value, option, [], new))

    min_load = values(rules.min_load, "`min_load`")
    return replace(
        scenario,
        existing=staying,
        candidates=scenario.measure.default_candidates(staying) if new is None else new.sites,
        capacity=values(rules.capacity, "`capacity`"),
        min_load=0.0 if min_load is None else min_load,
        opening_cost=values(rules.opening_cost, "`opening_cost`", of_existing=rules.closes_any),
    )


def is_in_areas(sites: Sites, allowed: Area | None, forbidden: Area | None) -> Bools:
    """Which sites lie inside the allowed area and outside the forbidden one. An edge counts for both."""
    feasible = np.ones(len(sites), dtype=bool)
    if (allowed is None and forbidden is None) or not len(sites):
        return feasible
    if sites.xy is None or np.isnan(sites.xy).any():
        raise InputError(
            "`allowed` and `forbidden` need to know where the sites are. "
            "Give every site a location in `candidates`, or drop the areas."
        )
    if allowed is not None:
        feasible &= allowed.holds(sites.xy, sites.crs, edge=True)
    if forbidden is not None:
        feasible &= ~forbidden.holds(sites.xy, sites.crs, edge=False)
    return feasible


def is_among(sites: Sites, others: Sites) -> Bools:
    return np.array([len(same) > 0 for same in _same_sites(sites, others)], dtype=bool)


def _same_sites(sites: Sites, others: Sites) -> Iterator[Ints]:
    """For each site, the positions of the others that have its place or, where one lacks that, its key."""
    if sites.xy is None or others.xy is None or np.isnan(sites.xy).any() or np.isnan(others.xy).any():
        return (np.flatnonzero((others.keys == key) & (key >= 0)) for key in sites.keys)
    # Files keep coordinates to about a centimetre.
    close = 1e-9 * np.abs(sites.xy).max(initial=0) if sites.crs is None else 0.05 / metres_per_unit(sites.crs)
    places = others.xy
    return (np.flatnonzero(np.abs(places - xy).max(axis=1) <= close) for xy in sites.xy)


def listed_sites(sites: Sites, which: Bools) -> str:
    return listed((sites.names[site] or "a new facility" for site in np.flatnonzero(which)), 5)
