"""From parsed flags to a call of the library, and from its answer to files and text."""

import json
import logging
from functools import partial
from pathlib import Path
from typing import Any

import geofacility as gf
from geofacility.cli import options as flags
from geofacility.cli.terminal import progress_bar, show
from geofacility.errors import InputError
from geofacility.io.reading import Layer
from geofacility.model.travel.measure import Travel
from geofacility.partitioned.listing import is_for_dask
from geofacility.planning.alternatives.finding import NOT_ON_DASK, check_tolerance
from geofacility.planning.breakdowns import group_column, rising_limits
from geofacility.planning.preparing import input_paths
from geofacility.results.alternatives_text import alternatives_text
from geofacility.results.saving import check_targets, is_page, layers_under

log = logging.getLogger(__name__)


def run(command: str, source: str, subject: Any, options: dict[str, Any]) -> None:
    """`subject` is the command's second argument: k, the facilities, or the values of k."""
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    outputs, tiles = given.get("out", []), given.get("tiles")
    travel, rules = _travel(given), gf.Rules(**_among(given, [*flags.RULES, *flags.MONEY]))
    inputs = input_paths([source, subject, given.get("clip"), given.get("locations")], travel, rules)
    breakdowns, tolerance = _among(given, flags.BREAKDOWNS), given.get("alternatives")
    reading, on_dask = _among(given, flags.DEMAND), is_for_dask(source, given.get("scheduler"))

    # Whatever can be refused is refused before the search.
    further = list(breakdowns) if command == "sweep" else [*breakdowns, *layers_under(rules)]
    if tolerance is not None:
        _check_alternatives(tolerance, command, on_dask=on_dask)
        further.append("alternatives")
    if "bands" in given:
        rising_limits(given["bands"])
    check = partial(check_targets, outputs, inputs, tiles=tiles, sweep=command == "sweep", further=further)
    check(None)
    demand: Any = source
    keywords = _among(given, [*flags.GOAL, flags.UNIT, *flags.SEARCH])
    if on_dask:
        keywords |= reading
    else:
        demand = gf.read_demand(source, **reading)
        demand = demand.with_places if travel.needs_places else demand
        check(demand)
    if "by" in given:
        group_column(_header(demand, given.get("scheduler"), reading), given["by"])

    with progress_bar():
        result = getattr(gf, command)(demand, subject, travel=travel, rules=rules, **keywords)
    _deliver(result.including(**breakdowns), tolerance, outputs, tiles, as_json="json" in given)


def _header(demand: Any, scheduler: str | None, reading: dict[str, Any]) -> Layer:
    if isinstance(demand, gf.Demand):
        return demand.layer
    from geofacility.partitioned import runs

    return runs.header(demand, scheduler, reading)


def _deliver(
    result: Any, tolerance: float | None, outputs: list[Path], tiles: str | None, *, as_json: bool
) -> None:
    """The text comes first, so that neither slow alternatives nor a full disk cost the user a long search."""
    if not as_json:
        show(str(result))
    failure: BaseException | None = None
    if tolerance is not None:
        try:
            with progress_bar():
                result = result.including(alternatives=tolerance)
        except (KeyboardInterrupt, InputError) as error:
            log.warning("The plan is given without its alternatives.")
            failure = error
        else:
            if not as_json:
                show(f"\n{alternatives_text(result.record, result.record.alternatives)}")
    if as_json:
        show(_as_json(result.summary()))
    for path in outputs:
        result.save(path, tiles=tiles if is_page(path) else None)
        log.info("Wrote %s.", path)
    if failure is not None:
        raise failure


def _check_alternatives(tolerance: float, command: str, *, on_dask: bool) -> None:
    check_tolerance(tolerance)
    if command == "sweep":
        raise InputError(
            "`alternatives` are those of one plan. Choose k from the sweep, and use the command plan."
        )
    if on_dask:
        raise InputError(NOT_ON_DASK)


def _as_json(summary: dict[str, Any]) -> str:
    for entry in summary.get("skipped", ()):  # a sweep's reasons are the library's error messages
        entry["reason"] = flags.with_flag_spellings(entry["reason"])
    return json.dumps(summary, indent=2, allow_nan=False)


def _among(given: dict[str, Any], group: list[flags.Flag]) -> dict[str, Any]:
    return {flag.name: given[flag.name] for flag in group if flag.name in given}


def _travel(given: dict[str, Any]) -> Travel:
    used = [
        next(flag.spelling for flag in group if flag.name in given)
        for group in (flags.MATRIX, flags.ROADS, flags.DIRECT)
        if _among(given, group)
    ]
    if len(used) > 1:
        raise InputError(
            f"{used[0]} does not combine with {used[1]}. Travel is by a cost matrix (--costs), by road "
            "(--roads) or direct (--gauge, --crs, --detour): choose one."
        )
    for main, *details in (flags.MATRIX, flags.ROADS):
        if main.name not in given and _among(given, details):
            raise InputError(f"{used[0]} needs {main.spelling} FILE. Add that, or drop {used[0]}.")
    if "costs" in given and "speed" in given:
        raise InputError("--speed does not combine with --costs, which keeps its own unit. Drop --speed.")
    speed = _among(given, [flags.SPEED])
    if "costs" in given:
        return gf.CostMatrix(given["costs"], **_details(given, flags.MATRIX))
    if "roads" in given:
        return gf.Roads(given["roads"], **_details(given, flags.ROADS), **speed)
    return gf.Direct(**_among(given, flags.DIRECT), **speed)


def _details(given: dict[str, Any], group: list[flags.Flag]) -> dict[str, Any]:
    """The keywords of a way of travel: --road-cost is `Roads.cost`. The group's first flag is its source."""
    return {str(flag.keyword).split(".")[1]: given[flag.name] for flag in group[1:] if flag.name in given}
