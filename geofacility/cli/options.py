"""The flags that the commands share, and how messages spell them."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

Command = TypeVar("Command", bound=Callable[..., None])


@dataclass(frozen=True)
class Flag:
    """`name` is the Python keyword; the flag is that with hyphens."""

    name: str
    metavar: str | None
    help: str
    kind: Any = str
    short: str | None = None
    keyword: str | None = None  # what the library's messages call it, if not `name`

    @property
    def spelling(self) -> str:
        return f"--{self.name.replace('_', '-')}"


_COLUMNS = [
    Flag("weight", "COL", "How much each row matters, such as orders; default 1. A negative one repels."),
    Flag("load", "COL", "What counts against capacity; default the weight."),
    Flag("id", "COL", "Identifies each row, to join it to a cost matrix or to --locations."),
    Flag("layer", "NAME", "The layer or sheet, where the file has several. Any input also takes FILE:NAME."),
    Flag("encoding", "NAME", "Of a text file, such as cp1252."),
    Flag("clip", "FILE", "Keep only the demand inside these polygons."),
]
_PLACES = [
    Flag("x", "COL", "Longitude or x, where the file leaves it open."),
    Flag("y", "COL", "Latitude or y, where the file leaves it open."),
    Flag("input_crs", "CRS", "For files that name none; 'plane' for bare x and y."),
    Flag("postcode", "COL", "Locates rows that have no coordinates, where the headers leave it open."),
    Flag("town", "COL", "The same by town, alone or as a check on the postcode."),
    Flag("state", "COL", "The state, province or county, which settles namesakes."),
    Flag("country", "CODE|COL", "Of the postcodes and towns, such as DE, where they leave it open."),
    Flag("locations", "FILE", "Rows take their point or shape from this layer, by --id, postcode or town."),
]
_SHAPES = [
    Flag("radius", "COL|N", "Turn points into discs of this radius."),
    Flag("area", "COL", "Turn points into discs of this area."),
    Flag("area_unit", "UNIT", "Of --area: km2, mi2, m2 or ha."),
    Flag("regions", "HOW", "A polygon or line is itself (exact, the default), its hull, or its centroid."),
    Flag("density", None, "A raster's values are per km2, not per cell.", bool),
]
DEMAND = [*_COLUMNS, *_PLACES, *_SHAPES]
GOAL = [
    Flag(
        "objective",
        "GOAL",
        "distance: least weighted total (default). squared: least total of squares. "
        "worst: least largest distance. coverage: most weight within --within.",
    ),
]
DIRECT = [
    Flag("gauge", "GAUGE", "euclidean (default), manhattan, chebyshev, or a unit ball as WKT or a file."),
    Flag("crs", "CRS", "auto (default) for true distances; or straight lines in plate-carree or any CRS."),
    Flag("detour", "F", "Multiply direct distances, to approximate roads.", float),
]
ROADS = [
    Flag("roads", "FILE", "Travel along an .osm.pbf extract, or any layer of lines.", keyword="Roads"),
    Flag("mode", "MODE", "With --roads, drive or walk: distances become minutes.", keyword="Roads.mode"),
    Flag(
        "road_cost",
        "COL",
        "The cost of each road, such as minutes; default its length.",
        keyword="Roads.cost",
    ),
    Flag(
        "road_direction",
        "WAY",
        "from-facility (default), to-facility, or both to ignore one-way marks.",
        keyword="Roads.direction",
    ),
]
MATRIX = [
    Flag("costs", "FILE", "A cost matrix, long or wide, joined by id.", keyword="CostMatrix"),
    Flag(
        "costs_demand",
        "COL",
        "Its column of demand ids, where that is unclear.",
        keyword="CostMatrix.demand_id",
    ),
    Flag("costs_site", "COL", "Its column of site ids, where that is unclear.", keyword="CostMatrix.site_id"),
    Flag("costs_value", "COL", "Its column of costs, where that is unclear.", keyword="CostMatrix.cost"),
]
SPEED = Flag(
    "speed", "N|COL|FILE", "km/h: distances become minutes. With --roads, also a column or a table by class."
)
UNIT = Flag("unit", "UNIT", "Of every distance in and out: km (default), mi, m, or deg with plate-carree.")
RULES = [
    Flag("existing", "FILE", "Facilities that are there already. -k counts new ones only."),
    Flag("candidates", "FILE", "New facilities come from these sites."),
    Flag("candidate_towns", "N", "Or from the towns of at least N people in the demand's area.", float),
    Flag("existing_flag", "COL", "Marks the --candidates that exist already, such as with yes, Y or 1."),
    Flag("close", "N|any", "Close this many existing facilities, or any not worth their --opening-cost."),
    Flag("keep", "COL", "Marks the existing facilities that may not close."),
    Flag("allowed", "FILE", "Polygons in which new facilities must stand."),
    Flag("forbidden", "FILE", "Polygons in which new facilities must not stand."),
    Flag("capacity", "N|COL", "The most load per facility."),
    Flag("min_load", "N|COL", "The least load per facility."),
    Flag("split", None, "Let facilities share a row, to keep --capacity or --min-load.", bool),
    Flag("within", "D", "Demand must lie within this distance. Without -k: the fewest that do it.", float),
    Flag(
        "cover", "SHARE", "The share of the weight that must be --within, such as 0.95; default all.", float
    ),
    Flag("opening_cost", "N|COL", "The cost of each new facility. Without -k: the cheapest number."),
]
MONEY = [
    Flag("travel_cost", "N|COL", "Money per unit of weight and of distance. The objective is then money."),
    Flag("handling_cost", "N|COL", "Money per unit of weight that passes through a facility."),
    Flag("suppliers", "FILE", "Goods reach each facility from the nearest of these."),
    Flag("inbound_cost", "N", "The rate from a supplier; default --travel-cost, or else 1.", float),
    Flag("supplied_by", "COL", "Names each row's supplier; blank means the nearest."),
]
SEARCH = [
    Flag("seed", "N", "The same input and seed give the same plan; default 0.", int),
    Flag("time_limit", "S", "Search for this many seconds instead of stopping by itself.", float),
    Flag("prove", None, "Also prove how much better any other plan could be.", bool),
    Flag("method", "NAME", "search (default), or paper for a stationary point by the printed DCA."),
    Flag("scheduler", "ADDRESS", "A Dask scheduler, for a folder or glob of Parquet."),
]
BREAKDOWNS = [
    Flag("bands", "D,D,...", "Also report the weight within each of these distances, such as 10,30,60."),
    Flag("by", "COL", "Also report weight, distances and coverage for each value of this demand column."),
]
OUTPUT = [
    Flag(
        "out",
        "FILE",
        "Write a map (.html), or .xlsx, .csv, .gpkg, .geojson, .shp or .parquet. Repeatable.",
        list[Path],
        "-o",
    ),
    Flag(
        "alternatives",
        "SHARE",
        "Where each facility can stand with the objective this much worse, such as 0.01; or its substitutes.",
        float,
    ),
    Flag("tiles", "NAME|URL", "Street tiles for the map, which otherwise needs no network."),
    Flag("json", None, "Print the summary as JSON instead of a table.", bool),
]
_GROUPS = {
    "Reading the demand": _COLUMNS,
    "Locating rows": _PLACES,
    "Discs, polygons and rasters": _SHAPES,
    "Travel": [*ROADS, SPEED, UNIT, *DIRECT, *MATRIX],
    "Rules": RULES,
    "Money": MONEY,
    "Search": [*GOAL, *SEARCH],
    "Output": [*OUTPUT, *BREAKDOWNS],
}
_FLAGS = {flag.name: flag for group in _GROUPS.values() for flag in group}
_MAIN = ("weight", "out", "existing", "objective", "within", "capacity", "roads", "mode", "prove")
# As `--help` shows them.
SECTIONS = {"Main options": [_FLAGS[name] for name in _MAIN]} | {
    title: [flag for flag in group if flag.name not in _MAIN] for title, group in _GROUPS.items()
}
_SPELLINGS = {"k": "-k"} | {flag.keyword or flag.name: flag.spelling for flag in _FLAGS.values()}


def with_flag_spellings(message: str) -> str:
    """The library's messages name options as `keyword` or `keyword='value'`. Spell those as flags.

    >>> with_flag_spellings("Raise `min_load`, or use `objective='coverage'` and `x='Long deg'`.")
    "Raise --min-load, or use --objective coverage and --x 'Long deg'."
    """

    def spelled(option: re.Match[str]) -> str:
        keyword, value = option.groups()
        if keyword not in _SPELLINGS:
            return option[0]
        if value is None:
            return _SPELLINGS[keyword]
        is_one_word = re.fullmatch(r"'[\w.:-]+'", value)
        return f"{_SPELLINGS[keyword]} {value[1:-1] if is_one_word else value}"

    return re.sub(r"`([\w.]+)(?:=([^`]+))?`", spelled, message)


def with_flags(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Show typer the shared flags in place of a command's `**options`."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = [
            _parameter(flag) for flags in SECTIONS.values() for flag in flags if flag.name not in without
        ]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        return command

    return decorate


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is not a bare number such as 50 or 0.95. Distances are in --unit, times in seconds."
        ) from None


def _whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a whole number.") from None


def _parameter(flag: Flag) -> inspect.Parameter:
    names = [flag.spelling, flag.short] if flag.short else [flag.spelling]
    option = typer.Option(
        *names,
        metavar=flag.metavar,
        help=flag.help,
        parser={float: _number, int: _whole_number}.get(flag.kind),
    )
    kind, default = (bool, False) if flag.kind is bool else (flag.kind | None, None)
    return inspect.Parameter(
        flag.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )
