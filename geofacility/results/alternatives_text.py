"""A plan's alternatives in words, for the terminal and for the map."""

from typing import Any

from geofacility.geo.crs import WGS84, transform_shapes
from geofacility.maps.alternatives import AlternativeEntry, AlternativesView, SubstituteMark
from geofacility.phrases import number, numbers
from geofacility.planning.alternatives.answer import Alternatives
from geofacility.planning.record import PlanRecord
from geofacility.results.alternatives import alternative_records, place_of
from geofacility.results.text_tables import text_table, with_unit

_NO_SUBSTITUTE = "none that keeps the rules"


def alternatives_text(record: PlanRecord, found: Alternatives) -> str:
    if not len(record.new_sites):
        return "There are no alternatives, since the plan has no new facility."
    describe = _substitutes if found.areas is None else _areas
    return describe(record, alternative_records(record, found), _as_percent(found.tolerance))


def _areas(record: PlanRecord, rows: list[dict[str, Any]], tolerance: str) -> str:
    unit = record.scenario.measure.unit
    columns = {"#": [str(row["facility"]) for row in rows], "Name": [row["name"] for row in rows]}
    columns[with_unit("Any way", unit)], columns[with_unit("At most", unit)] = _move_texts(rows, 4)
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
                _change_text(record, row["objective"]),
                "yes" if row["within_tolerance"] else "no",
            ]
            for row, objective in zip(rows, objectives, strict=True)
            if row["facility"] == facility + 1
        ]
        first, *others = own or [[_NO_SUBSTITUTE, "", "", ""]]
        lines += [
            [str(facility + 1), record.sites.names[facility], *first],
            *(["", "", *line] for line in others),
        ]
    headers = ["#", "Name", "Substitute", "Objective", "Change", f"Within {tolerance}"]
    columns = {header: [line[column] for line in lines] for column, header in enumerate(headers)}
    return f"The best substitutes for each facility\n\n{text_table(columns, left=['Name', 'Substitute'])}"


def alternatives_on_map(record: PlanRecord, found: Alternatives) -> AlternativesView | None:
    if not len(record.new_sites):
        return None
    return _substitutes_on_map(record, found) if found.areas is None else _areas_on_map(record, found)


def _areas_on_map(record: PlanRecord, found: Alternatives) -> AlternativesView:
    assert found.areas is not None
    rows, tolerance = alternative_records(record, found), _as_percent(found.tolerance)
    unit = record.scenario.measure.unit
    areas = transform_shapes(found.areas, record.sites.crs, WGS84)
    return AlternativesView(
        title="Room to move",
        caption=f"At most {tolerance} worse",
        remark="With the others in place, a facility anywhere in its outlined area leaves the plan at most "
        f"{tolerance} worse. The table says how far that lets it move" + (f", in {unit}." if unit else "."),
        headings=["Name", "Any way", "At most"],
        entries=[
            AlternativeEntry(label=row["facility"] - 1, area=area, lines=[[row["name"], clearance, farthest]])
            for row, area, clearance, farthest in zip(rows, areas, *_move_texts(rows, 3), strict=True)
        ],
    )


def _substitutes_on_map(record: PlanRecord, found: Alternatives) -> AlternativesView:
    marks: dict[int, list[SubstituteMark]] = {}
    for row, substitute in zip(alternative_records(record, found), found.substitutes, strict=True):
        mark = SubstituteMark(
            name=row["name"],
            xy=place_of(substitute.site, WGS84),
            change=_change_text(record, substitute.objective).replace("-", "−"),
            is_within=row["within_tolerance"],
        )
        marks.setdefault(substitute.facility, []).append(mark)
    entries = []
    for label in range(len(record.scenario.existing), len(record.sites)):
        own = marks.get(label, [])
        lines = [[mark.name, mark.change, "✓" * mark.is_within] for mark in own]
        entries.append(
            AlternativeEntry(label=label, substitutes=own, lines=lines or [[_NO_SUBSTITUTE, "", ""]])
        )
    return AlternativesView(
        title="Substitutes",
        caption="Best substitutes",
        remark="The best other sites for each facility, with the rest in place, by change in the objective.",
        headings=["Site", "Change", f"Within {_as_percent(found.tolerance)}"],
        entries=entries,
    )


def _as_percent(tolerance: float) -> str:
    return f"{100 * tolerance:.6g}%"


def _change_text(record: PlanRecord, objective: float) -> str:
    if not record.objective:
        return number(objective)
    return f"{(objective - record.objective) / abs(record.objective):+z.2%}"


def _move_texts(rows: list[dict[str, Any]], digits: int) -> tuple[list[str], list[str]]:
    """Both distances of each area, with common decimals."""
    texts = numbers([row[key] for key in ("clearance", "farthest") for row in rows], digits)
    return texts[: len(rows)], [text or "nowhere" for text in texts[len(rows) :]]
