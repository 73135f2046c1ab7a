"""Plans and sweeps as files."""

import logging
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from geofacility.errors import InputError
from geofacility.io.writing import check_outputs, write_layers, write_text
from geofacility.maps.document import document
from geofacility.maps.tiles import tile_source
from geofacility.model.demand import Demand
from geofacility.planning.record import PlanRecord
from geofacility.results import alternatives, breakdowns, costs, frames
from geofacility.results.places import require_places
from geofacility.results.scene import scene_of

log = logging.getLogger(__name__)

# These formats hold no table without geometry.
_SHAPES_ONLY = (".shp", ".geojson")


def is_page(path: Path) -> bool:
    return path.suffix.lower() == ".html"


def check_targets(
    paths: list[Path], inputs: Collection[Path], demand: Demand | None, tiles: str | None, *, sweep: bool
) -> None:
    """Refuse outputs of a plan or a sweep that could not be written, or that would replace an input."""
    if sweep:
        for path in paths:
            check_outputs([path], inputs=inputs, layers=_sweep_layers(path))
    else:
        check_outputs(paths, inputs=inputs, demand=None if demand is None else demand.layer)
    has_page = any(map(is_page, paths))
    if tiles is not None:
        if not has_page:
            raise InputError("`tiles` is for the map. Add an output such as plan.html, or drop `tiles`.")
        tile_source(tiles)
        if demand is not None and demand.crs is None:
            raise InputError("`tiles` needs demand with places on the Earth. Drop `tiles`.")
    if has_page and demand is not None:
        require_places(demand, "map")


def save_plan(
    record: PlanRecord,
    path: Path,
    tiles: str | None,
    layers: dict[str, Callable[[], Any]],
    tolerance: float | None,
) -> None:
    """`layers` make the record's frames. They are slow to make, so a caller may keep them between files."""
    scenario = record.scenario
    check_targets([path], scenario.inputs, scenario.demand, tiles, sweep=False)
    if tolerance is not None:
        layers = {
            **layers,
            "alternatives": partial(alternatives.frame, record, alternatives.of(record, tolerance)),
        }
    if path.suffix.lower() not in _SHAPES_ONLY:
        layers = layers | {name: table.copy for name, table in record.breakdowns.items()}
    if is_page(path):
        write_text(path, document(scene_of([record], tolerance=tolerance), tiles=tiles))
    elif record.partitions is not None:
        check_outputs([path], inputs=scenario.inputs, layers=layers)
        record.partitions.save(path, layers, scenario.inputs)
    else:
        has_places, layers = scenario.demand.layer.has_geometry, layers | _money_layers(record, path)
        if record.today is not None:
            layers["closed"] = partial(frames.closed, record)
        check_outputs([path], inputs=scenario.inputs, layers=layers)
        write_layers(path, layers if has_places else {**layers, "catchments": lambda: None})


def _money_layers(record: PlanRecord, path: Path) -> dict[str, Callable[[], Any]]:
    tariff, layers = record.scenario.tariff, dict[str, Callable[[], Any]]()
    if tariff is not None and tariff.suppliers is not None:
        layers["flows"] = partial(costs.flow_table, record)
    if tariff is not None and path.suffix.lower() not in _SHAPES_ONLY:
        layers["costs"] = partial(costs.cost_table, record)
    return layers


def save_sweep(records: dict[int, PlanRecord], path: Path, tiles: str | None) -> None:
    first = next(iter(records.values()))
    scenario = first.scenario
    check_targets([path], scenario.inputs, scenario.demand, tiles, sweep=True)
    if is_page(path):
        write_text(path, document(scene_of(list(records.values()), sweep=True), tiles=tiles))
        return
    makers = {"facilities": frames.sweep_facilities, "sweep": frames.sweep_table}
    layers = _sweep_layers(path)
    if "sweep" not in layers:
        log.info("%s holds the facilities of each plan. For the sweep's table, write .csv too.", path.name)
    made = {name: partial(makers[name], records) for name in layers}
    if "sweep" in layers:
        made |= {name: partial(breakdowns.stacked, records, name) for name in first.breakdowns}
    check_outputs([path], inputs=scenario.inputs, layers=made)
    write_layers(path, made)


def _sweep_layers(path: Path) -> list[str]:
    """The first layer goes into the named file."""
    if path.suffix.lower() in (".csv", ".xlsx"):
        return ["sweep", "facilities"]
    return ["facilities"] if path.suffix.lower() in _SHAPES_ONLY else ["facilities", "sweep"]
