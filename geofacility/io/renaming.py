"""A user's column is never overwritten by one of ours."""

import logging
from collections.abc import Collection

import pandas as pd

log = logging.getLogger(__name__)


def make_room(table: pd.DataFrame, wanted: Collection[str]) -> pd.DataFrame:
    """Rename the columns that have a wanted name, in any case since some formats ignore case."""
    taken = {str(name).lower() for name in table.columns} | set(wanted)
    renamed = {}
    for name in table.columns:
        if str(name).lower() in wanted:
            other = f"input_{name}"
            while other.lower() in taken:
                other = f"input_{other}"
            taken.add(other.lower())
            renamed[name] = other
    if renamed:
        log.info("Input columns kept under another name: %s.", ", ".join(renamed.values()))
    return table.rename(columns=renamed)
