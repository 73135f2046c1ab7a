"""A plan's service by distance band and by group of rows, as frames and as plain data."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geofacility.planning.breakdowns import (
    added_groups,
    band_sums,
    group_column,
    group_sums,
    rising_limits,
    with_codes_as_written,
)
from geofacility.planning.record import PlanRecord, RowTask, Sums

_BEFORE = "_before"


def band_table(record: PlanRecord, limits: Any) -> pd.DataFrame:
    limits = rising_limits(limits)
    table = pd.DataFrame({"within": limits})
    rows = record.scenario.demand.layer.table
    for suffix, parts in _after_and_before(record, rows, partial(band_sums, limits)).items():
        table[f"weight{suffix}"] = np.sum(parts, axis=0)
        table[f"share{suffix}"] = table[f"weight{suffix}"] / record.totals.total_weight
    return table


def group_table(record: PlanRecord, name: Any) -> pd.DataFrame:
    rows = record.scenario.demand.layer if record.partitions is None else record.partitions.header
    column, table = group_column(rows, name), pd.DataFrame()
    task = partial(group_sums, column, record.scenario.within)
    for suffix, parts in _after_and_before(record, with_codes_as_written(rows, column), task).items():
        sums = added_groups(parts)
        values, sums = pd.Series(sums.index), sums.reset_index(drop=True)
        if not suffix:
            table["weight"] = sums["weight"]
        table[f"mean_distance{suffix}"] = sums["travel"] / sums["served"]
        table[f"max_distance{suffix}"] = sums["worst"].where(sums["served"] > 0)
        table[f"covered_share{suffix}"] = sums["covered"] / sums["weight"]
        table[f"unassigned_weight{suffix}"] = sums["unassigned"]
    # Blanks turn a column of whole numbers into floats.
    values = values.convert_dtypes() if pd.api.types.is_float_dtype(values) else values
    table.insert(0, f"input_{column}" if str(column).lower() in (*table, "k") else column, values)
    return table


def _after_and_before(record: PlanRecord, rows: pd.DataFrame, task: RowTask[Sums]) -> dict[str, list[Sums]]:
    """The task's sums for each partition, by the suffix of their columns. In memory, `rows` are the one."""
    demand, partitions = record.scenario.demand, record.partitions
    assignments = {"": record.assignment, _BEFORE: record.before_assignment}
    counts = {"": len(record.sites), _BEFORE: len(record.scenario.existing)}
    return {
        suffix: [task(rows, demand.weights, assignment)]
        if partitions is None
        else partitions.sums(task, counts[suffix])
        for suffix, assignment in assignments.items()
        if assignment is not None
    }


def as_records(table: pd.DataFrame | None) -> list[dict[str, Any]] | None:
    """For JSON, which has no NaN or infinity."""
    if table is None:
        return None
    cells = table.rename(columns=str).astype(object)
    known = cells.notna() & ~cells.isin([np.inf, -np.inf])
    records: list[dict[str, Any]] = cells.where(known, None).to_dict("records")
    return records


def stacked(records: dict[int, PlanRecord], name: str) -> pd.DataFrame:
    """One table of a sweep's plans, with their k in front."""
    tables = {k: record.breakdowns[name] for k, record in records.items()}
    return pd.concat(tables, names=["k"]).reset_index("k").reset_index(drop=True)
