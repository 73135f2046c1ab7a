"""The file of facilities that the page offers, which `evaluate` can score under the plan's own rules."""

from typing import Any

import pandas as pd

from geofacility.io.writing.spreadsheets import csv_text
from geofacility.planning.record import PlanRecord
from geofacility.planning.terms import site_columns


def rule_columns(record: PlanRecord) -> dict[str, str]:
    """By keyword, the columns that `evaluate` will look for among the facilities, given the same rules."""
    scenario = record.scenario
    has_own_flag = record.stop_reason == "evaluated" and scenario.permitted is None
    rules = [*site_columns(scenario), *["existing_flag"] * has_own_flag]
    settings = {label.lower().replace(" ", "_"): text for label, text in scenario.settings.items()}
    return {rule: settings[rule] for rule in rules if rule in settings}


def facilities_csv(record: PlanRecord, facilities: list[dict[str, Any]]) -> str:
    table = pd.DataFrame(facilities).dropna(axis="columns", how="all")
    terms = site_columns(record.scenario)
    for rule, name in rule_columns(record).items():
        table[name] = terms[rule][record.columns] if rule in terms else table["existing"]
    return csv_text(table)
