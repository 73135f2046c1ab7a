"""Columns and rows that stand among the sites without being sites: totals, minima, capacities."""

from collections import Counter

import numpy as np
from scipy.sparse import csc_array

from geofacility.arrays import Floats
from geofacility.io.matrices import headings
from geofacility.io.matrices.cells import dense
from geofacility.io.matrices.ids import Ids
from geofacility.io.reading.columns import squeezed, words

# Margins stand at the edges, so only so many sites at each end are compared with the rest.
_EDGE = 3
_SAMPLE_ROWS = 200
# A mean is often written with two decimals.
_MEAN_ROUNDING = 0.0051


def find_margins(sites: Ids, demand: Ids, costs: csc_array, amounts: list[str]) -> dict[str, str]:
    """The names that are no sites, each with the reason."""
    names = list(sites.values)
    if len(names) == 1 and headings.names_only_cost(names[0]):
        return {}
    is_place = demand.values.get_indexer(sites.values) >= 0
    weights = {squeezed(name) for name in amounts}
    margins = {
        name: "by its name"
        for name, place in zip(names, is_place, strict=True)
        if (_is_margin(name) or squeezed(name) in weights) and not (place and not _is_total(name))
    }
    kept = [column for column, name in enumerate(names) if name not in margins]
    series = Counter(headings.pattern(names[column]) for column in kept)
    edges = dict.fromkeys(kept[: -_EDGE - 1 : -1] + kept[:_EDGE])
    odd = [
        column for column in edges if series[headings.pattern(names[column])] == 1 and not is_place[column]
    ]
    if not odd or len(kept) < 3:
        return margins
    rows = [row for row, name in enumerate(demand.values[:_SAMPLE_ROWS]) if not _is_margin(name)]
    block = _sample(costs)[rows]
    for column in odd:
        # Several margins may stand side by side, so the sites are tried with and without the other suspects.
        for others in _without(kept, odd, column):
            if reason := _derivation(block[:, column], block[:, others]):
                margins[names[column]] = reason
                break
    return margins


def odd_ones_out(names: list[str], demand: Ids) -> list[str]:
    """The one or two names that break a series, or lack what all others have: a capital, or a demand row."""
    is_place = demand.values.get_indexer(names) >= 0
    patterns = [headings.pattern(name) for name in names]
    usual = Counter(patterns).most_common(1)[0][0]
    is_capitalised = np.array([not name[0].islower() for name in names])
    for alike in (is_place, np.array(patterns) == usual, is_capitalised):
        if alike.sum() >= max(2, len(names) - 2, len(names) // 2 + 1):
            return [name for name, fits in zip(names, alike, strict=True) if not fits and not name.isdigit()]
    return []


def always_cheapest(names: list[str], costs: csc_array) -> list[str]:
    """A name outside any series that beats all others in every row, as a score or a share would."""
    block = _sample(costs)
    block = np.nan_to_num(block[~np.isnan(block).all(axis=1)], nan=np.inf)
    if len(block) < 5 or len(names) < 2:
        return []
    best = int(block[0].argmin())
    patterns = [headings.pattern(name) for name in names]
    beats_all = (block[:, [best]] < np.delete(block, best, axis=1)).all()
    return [names[best]] if beats_all and patterns.count(patterns[best]) == 1 else []


def _sample(costs: csc_array) -> Floats:
    return dense(costs[:_SAMPLE_ROWS], missing=np.nan)


def _is_margin(name: str) -> bool:
    if name.isdigit():
        return False
    is_counter = headings.names_object_id(name) or squeezed(name) in ("id", "index", "row")
    is_counter |= words(name)[-1:] == ["fid"]
    return is_counter or headings.names_figure(name) or headings.names_shape(name) or _is_total(name)


def _is_total(name: str) -> bool:
    """A pivot table has these as both a row and a column."""
    return squeezed(name) in ("total", "grandtotal", "all", "sum")


def _without(kept: list[int], odd: list[int], column: int) -> list[list[int]]:
    left_out = [{column}, set(odd), {other for other in odd if other >= column}]
    options = [[other for other in kept if other not in out] for out in left_out]
    return [others for others in options if len(others) >= 2]


def _derivation(values: Floats, others: Floats) -> str | None:
    """What a column is of the others, where there are too many digits for that to be chance."""
    known = ~np.isnan(values) & ~np.isnan(others).all(axis=1)
    values, others = values[known], others[known]
    if len(values) < 3 or (len(values) < 5 and values.max() < 10 and (values % 1 == 0).all()):
        return None
    if len(values) >= 5 and values[0] <= 1 and (np.diff(values) == 1).all():
        # Evenly spaced places on a line have such costs, and then from every site.
        return None if (np.abs(np.diff(others, axis=0)) == 1).all(axis=0).any() else "it counts the rows"
    if (others == values[:, None]).all(axis=0).any():
        return None
    for word, summary in (("least", np.nanmin), ("greatest", np.nanmax), ("sum", np.nansum)):
        if np.allclose(values, summary(others, axis=1), rtol=1e-9, atol=0):
            return f"it is the {word} of the others"
    is_mean = np.allclose(values, np.nanmean(others, axis=1), rtol=0, atol=_MEAN_ROUNDING)
    return "it is the mean of the others" if is_mean and (values % 1).any() and values.max() > 1 else None
