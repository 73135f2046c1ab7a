"""The tables by band and by group in words, for the terminal and the map's panel."""

import pandas as pd

from geofacility.maps.scene import Listing
from geofacility.phrases import numbers, share
from geofacility.planning.record import PlanRecord
from geofacility.results.text_tables import with_unit

_BLANK = "(blank)"
_LONGEST_VALUE = 60


def listings(record: PlanRecord, most_groups: int) -> list[Listing]:
    found = []
    if "bands" in record.breakdowns:
        found.append(_bands(record))
    if "by" in record.breakdowns:
        found.append(_groups(record, most_groups))
    return found


def sweep_listings(records: dict[int, PlanRecord], most_groups: int) -> list[Listing]:
    """A column for each k."""
    first, found = next(iter(records.values())), []
    tables = {name: {k: one.breakdowns[name] for k, one in records.items()} for name in first.breakdowns}
    if "bands" in tables:
        columns = [(f"k = {k}", _shares(table["share"])) for k, table in tables["bands"].items()]
        found.append(Listing("Share of the weight within each distance", [_limits(first), *columns]))
    if "by" in tables:
        shown, note = _heaviest(first.breakdowns["by"], most_groups)
        unit = first.scenario.measure.unit
        figure, title, spelled = (
            "mean_distance",
            f"Mean distance in {unit}" if unit else "Mean distance",
            _numbers,
        )
        if first.scenario.objective.is_covering:
            figure, title, spelled = "covered_share", "Share covered", _shares
        columns = [(f"k = {k}", spelled(table[figure][shown.index])) for k, table in tables["by"].items()]
        found.append(Listing(f"{title}, by {shown.columns[0]}", [_values(shown), *columns], note))
    return found


def _bands(record: PlanRecord) -> Listing:
    table = record.breakdowns["bands"]
    columns = [_limits(record), ("Weight", _numbers(table["weight"])), ("Share", _shares(table["share"]))]
    if "share_before" in table:
        columns.append(("Before", _shares(table["share_before"])))
    return Listing("By distance", columns)


def _groups(record: PlanRecord, most: int) -> Listing:
    table, note = _heaviest(record.breakdowns["by"], most)
    unit = record.scenario.measure.unit
    figures = [
        ("mean_distance", with_unit("Mean", unit), _numbers),
        ("max_distance", with_unit("Worst", unit), _numbers),
    ]
    if record.scenario.within is not None:
        figures.append(("covered_share", "Covered", _shares))
    if table.iloc[:, 1:].filter(like="unassigned_weight").any(axis=None):
        figures.append(("unassigned_weight", "Not served", _numbers))
    columns = [_values(table), ("Weight", _numbers(table["weight"]))]
    for name, heading, spelled in figures:
        columns.append((heading, spelled(table[name])))
        if f"{name}_before" in table:
            columns.append(("Before", spelled(table[f"{name}_before"])))
    return Listing(f"By {table.columns[0]}", columns, note)


def _heaviest(table: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str | None]:
    if len(table) <= most:
        return table, None
    note = f"These are the {most:,} with most weight, of {len(table):,}. A workbook or the summary has all."
    return table.nlargest(most, "weight").sort_index(), note


def _limits(record: PlanRecord) -> tuple[str, list[str]]:
    limits = record.breakdowns["bands"]["within"]
    return "Within", [with_unit(f"{limit:,.10g}", record.scenario.measure.unit) for limit in limits]


def _values(table: pd.DataFrame) -> tuple[str, list[str]]:
    texts = [_BLANK if pd.isna(value) else str(value) for value in table.iloc[:, 0]]
    cut = [text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..." for text in texts]
    return str(table.columns[0]), cut


def _numbers(values: pd.Series) -> list[str]:
    return numbers([None if pd.isna(value) else value for value in values], 3)


def _shares(values: pd.Series) -> list[str]:
    return ["" if pd.isna(value) else share(value) for value in values]
