"""A plan's alternatives for the terminal."""

from typing import Any

from geofacility.phrases import numbers
from geofacility.planning.alternatives.finding import Alternatives
from geofacility.planning.record import PlanRecord
from geofacility.results.alternatives import NO_SUBSTITUTE, as_percent, change_text, move_texts, records
from geofacility.results.reports import text_table


def alternatives_text(record: PlanRecord, found: Alternatives) -> str:
    if not len(record.new_sites):
        return "There are no alternatives, since the plan has no new facility."
    describe = _substitutes if found.areas is None else _areas
    return describe(record, records(record, found), as_percent(found.tolerance))


def _areas(record: PlanRecord, rows: list[dict[str, Any]], tolerance: str) -> str:
    unit = f" {record.scenario.measure.unit}" if record.scenario.measure.unit else ""
    columns = {"#": [str(row["facility"]) for row in rows], "Name": [row["name"] for row in rows]}
    columns[f"Any way{unit}"], columns[f"At most{unit}"] = move_texts(rows, 4)
    columns["Parts"] = [str(row["parts"]) for row in rows]
    heading = f"How far each facility can move, with the objective at most {tolerance} worse"
    return f"{heading}\n\n{text_table(columns, left=['Name'])}"


def _substitutes(record: PlanRecord, rows: list[dict[str, Any]], tolerance: str) -> str:
    objectives, lines = numbers([row["objective"] for row in rows], 7), []
    for facility in range(len(record.scenario.existing), len(record.sites)):
        own = [
            [
                row["name"],
                objective,
                change_text(record, row["objective"]),
                "yes" if row["within_tolerance"] else "no",
            ]
            for row, objective in zip(rows, objectives, strict=True)
            if row["facility"] == facility + 1
        ]
        first, *others = own or [[NO_SUBSTITUTE, "", "", ""]]
        lines += [
            [str(facility + 1), record.sites.names[facility], *first],
            *(["", "", *line] for line in others),
        ]
    headers = ["#", "Name", "Substitute", "Objective", "Change", f"Within {tolerance}"]
    columns = {header: [line[column] for line in lines] for column, header in enumerate(headers)}
    return f"The best substitutes for each facility\n\n{text_table(columns, left=['Name', 'Substitute'])}"
