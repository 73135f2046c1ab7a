"""Plans and sweeps as files."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from geofacility.errors import InputError
from geofacility.io.writing import LAYERS, TABLE_FORMATS, check_outputs, write_layers, write_text
from geofacility.maps.document import document
from geofacility.maps.tiles import tile_source
from geofacility.model.demand import Demand
from geofacility.model.rules import Rules
from geofacility.planning.rates import MONEY_RULES
from geofacility.planning.record import PlanRecord
from geofacility.results import breakdowns, costs, frames
from geofacility.results.alternatives import alternatives_frame
from geofacility.results.places import require_places
from geofacility.results.scene import scene_of

# By name, what makes each layer. A format that cannot hold one does not call for it.
LayerMakers = dict[str, Callable[[], Any]]


def is_page(path: Path) -> bool:
    return path.suffix.lower() == ".html"


def layers_under(rules: Rules) -> list[str]:
    """The further layers that a plan will have, as far as the rules tell before there is one."""
    has = {
        "flows": rules.suppliers is not None,
        "costs": any(getattr(rules, name) is not None for name in MONEY_RULES),
        "closed": rules.close is not None,
    }
    return [name for name in has if has[name]]


def check_targets(
    paths: list[Path],
    inputs: Collection[Path],
    demand: Demand | None,
    tiles: str | None,
    *,
    sweep: bool,
    further: Sequence[str] = (),
) -> None:
    """Refuse outputs that could not be written or would replace an input. `further` layers count too."""
    if sweep:
        for path in paths:
            check_outputs([path], inputs=inputs, layers=[*_sweep_layers(path), *further])
    else:
        rows = None if demand is None else demand.layer
        check_outputs(paths, inputs=inputs, demand=rows, layers=[*LAYERS, *further])
    has_page = any(map(is_page, paths))
    if tiles is not None:
        if not has_page:
            raise InputError("`tiles` is for the map. Add an output such as plan.html, or drop `tiles`.")
        tile_source(tiles)
        if demand is not None and demand.crs is None:
            raise InputError("`tiles` needs demand with places on the Earth. Drop `tiles`.")
    if has_page and demand is not None:
        require_places(demand, "map")


def save_plan(record: PlanRecord, path: Path, tiles: str | None, layers: LayerMakers) -> None:
    """The `layers` of every plan are slow to make, so the caller keeps them between files."""
    scenario, further = record.scenario, _further_layers(record)
    check_targets([path], scenario.inputs, scenario.demand, tiles, sweep=False, further=list(further))
    if not scenario.demand.layer.has_geometry:
        layers = layers | {"catchments": lambda: None}
    if is_page(path):
        write_text(path, document(scene_of([record]), tiles=tiles))
    elif record.partitions is not None:
        record.partitions.save(path, layers | further, scenario.inputs)
    else:
        write_layers(path, layers | further, scenario.inputs)


def _further_layers(record: PlanRecord) -> LayerMakers:
    tariff = record.scenario.tariff
    layers: LayerMakers = {name: table.copy for name, table in record.breakdowns.items()}
    if record.alternatives is not None:
        layers["alternatives"] = partial(alternatives_frame, record, record.alternatives)
    if tariff is not None and tariff.suppliers is not None:
        layers["flows"] = partial(costs.flow_table, record)
    if tariff is not None:
        layers["costs"] = partial(costs.cost_table, record)
    if record.today is not None:
        layers["closed"] = partial(frames.closed, record)
    return layers


def save_sweep(records: dict[int, PlanRecord], path: Path, tiles: str | None) -> None:
    first = next(iter(records.values()))
    scenario, tables = first.scenario, list(first.breakdowns)
    check_targets([path], scenario.inputs, scenario.demand, tiles, sweep=True, further=tables)
    if is_page(path):
        write_text(path, document(scene_of(list(records.values()), sweep=True), tiles=tiles))
        return
    makers = {"facilities": frames.sweep_facilities, "sweep": frames.sweep_table}
    layers = {name: partial(makers[name], records) for name in _sweep_layers(path)}
    layers |= {name: partial(breakdowns.stacked, records, name) for name in tables}
    write_layers(path, layers, scenario.inputs)


def _sweep_layers(path: Path) -> list[str]:
    """The first layer goes into the named file."""
    return ["sweep", "facilities"] if path.suffix.lower() in TABLE_FORMATS else ["facilities", "sweep"]
