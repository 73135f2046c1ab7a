"""From the rules about money to a `Tariff`: numbers, columns, and the suppliers that rows name."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from geofacility.arrays import Floats, Ints
from geofacility.errors import InputError
from geofacility.io.guesses import ambiguous, warn
from geofacility.io.reading import Layer
from geofacility.io.reading.columns import squeezed
from geofacility.model.demand import read_amounts
from geofacility.model.rules import Rules
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.model.travel.measure import Measure
from geofacility.phrases import listed
from geofacility.planning.scenario import Scenario
from geofacility.planning.sites import SiteFile, listed_sites, number_or_column, site_amounts
from geofacility.planning.tariff import Tariff
from geofacility.solver.supply import NEAREST

log = logging.getLogger(__name__)

MONEY_RULES = ("travel_cost", "handling_cost", "suppliers", "inbound_cost", "supplied_by")
# In other layers, such a column does not name the row itself.
_SUPPLIER_HEADERS = ("supplier", "source", "plant", "factory", "port")


def read_tariff(
    scenario: Scenario, rules: Rules, existing: list[SiteFile], new: SiteFile | None
) -> Tariff | None:
    """None where no rule is about money. `new` holds the candidates, if a file gave any."""
    given = [name for name in MONEY_RULES if getattr(rules, name) is not None]
    if not given:
        return None
    _check_combination(scenario, rules, given)
    rows = scenario.demand.layer
    travel = _rate(rules.travel_cost, "travel_cost", 1.0)
    suppliers = None if rules.suppliers is None else _read_suppliers(rules.suppliers, scenario)
    fee = _rate(rules.handling_cost, "handling_cost", 0.0)
    handling = site_amounts(fee, "`handling_cost`", existing, new) if isinstance(fee, str) else fee
    sources = np.full(len(rows), NEAREST)
    if suppliers is not None and rules.supplied_by is not None:
        sources = _named_suppliers(rows, rows.column(rules.supplied_by), suppliers)
    tariff = Tariff(
        travel=_travel_rates(travel, rows),
        has_travel_cost=rules.travel_cost is not None,
        handling=handling,
        suppliers=None if suppliers is None else suppliers.sites,
        inbound=0.0 if suppliers is None else _inbound_rate(rules, travel),
        sources=sources,
    )
    if scenario.cover < 1:
        _check_cover(tariff)
    if tariff.inbound > 0 and isinstance(scenario.measure, DirectMeasure):
        _warn_of_lopsided_gauge(scenario.measure)
    if tariff.inbound > 0 and not isinstance(scenario.measure, DirectMeasure):
        for file in () if new is None else (*existing, new):
            _warn_of_unsupplied(tariff, scenario.measure, file)
    elif new is None and tariff.inbound >= tariff.travel.max() > 0:
        log.info(
            "The inbound leg costs at least as much as delivery, so a facility gains little by standing away "
            "from a supplier. If full loads travel for less, lower `inbound_cost`."
        )
    return tariff


def _read_suppliers(source: object, scenario: Scenario) -> SiteFile:
    file = SiteFile.read(source, "suppliers", scenario)
    header = next((name for name in file.layer.table if squeezed(name) in _SUPPLIER_HEADERS), None)
    if header is None or any(squeezed(name).endswith("name") for name in file.layer.table):
        return file
    names = [text or name for text, name in zip(file.layer.texts(header), file.sites.names, strict=True)]
    return replace(file, sites=replace(file.sites, names=names))


def _check_combination(scenario: Scenario, rules: Rules, given: list[str]) -> None:
    if not scenario.objective.is_linear:
        raise InputError(
            f"`{given[0]}` does not combine with `objective='{scenario.objective.name}'`, which is no sum of "
            "money. Drop one of the two."
        )
    about_goods = [name for name in given if name != "travel_cost"]
    if about_goods and scenario.demand.weights.min() < 0:
        raise InputError(
            f"Negative weights do not combine with `{about_goods[0]}`, since no goods go to a row that "
            "repels. Keep facilities away with `forbidden` instead."
        )


def _check_cover(tariff: Tariff) -> None:
    """A share to cover ties the rows together, so that none could simply go to its cheapest facility."""
    varying = {
        "`suppliers`": tariff.inbound > 0,
        "a column for `handling_cost`": isinstance(tariff.handling, np.ndarray),
        "a column for `travel_cost`": np.ptp(tariff.travel) > 0,
    }
    if refused := [name for name, varies in varying.items() if varies]:
        raise InputError(
            f"`cover` does not combine with {' or '.join(refused)}. Drop `cover`, so that `within` holds for "
            "every row."
        )


def _warn_of_lopsided_gauge(measure: DirectMeasure) -> None:
    gauge = measure.metric.gauge
    if len(gauge.vertices) and not np.allclose(gauge(-gauge.vertices), 1):
        warn(
            "The gauge is lopsided, and both legs are measured towards the facility: from the supplier, and "
            "from the row.",
            "For goods that run on from the facility to the row, give each leg's costs in a `CostMatrix`.",
        )


def _warn_of_unsupplied(tariff: Tariff, measure: Measure, file: SiteFile) -> None:
    if not len(file.sites):
        return
    cut_off = ~replace(tariff, handling=0.0).at(measure, file.sites).is_supplied
    if cut_off.any():
        warn(
            f"No supplier has a way to these sites of {file.layer.label}, so they can serve nobody: "
            f"{listed_sites(file.sites, cut_off)}.",
            "Check the ways from `suppliers`.",
        )


def _rate(rule: float | str | None, keyword: str, default: float) -> float | str:
    rate = default if rule is None else number_or_column(rule)
    if isinstance(rate, float) and not 0 <= rate < math.inf:
        raise InputError(f"`{keyword}` is {rate:g}, but a rate is a finite number and cannot be negative.")
    return rate


def _travel_rates(rate: float | str, rows: Layer) -> Floats:
    if isinstance(rate, str):
        return read_amounts(rows, rows.column(rate), "`travel_cost`")
    return np.full(len(rows), rate)


def _inbound_rate(rules: Rules, travel: float | str) -> float:
    if rules.inbound_cost is None and isinstance(travel, str):
        warn(
            "`travel_cost` is a column, so the inbound leg costs 1 per unit of weight and distance.",
            "Set its own rate with `inbound_cost`.",
        )
    return float(_rate(rules.inbound_cost, "inbound_cost", 1.0 if isinstance(travel, str) else travel))


def _folded(texts: Iterable[str]) -> pd.Index:
    return pd.Index([text.casefold() for text in texts], dtype=object)


def _supplier_keys(suppliers: SiteFile, wanted: pd.Index, column: str) -> pd.Index:
    """Their names, or else the column of theirs that holds most of those wanted. An id goes before others."""
    layer, names = suppliers.layer, _folded(suppliers.sites.names)
    if wanted.isin(names).all():
        return names
    columns = {header: _folded(layer.texts(header)) for header in layer.table}
    fitting = {header: keys for header, keys in columns.items() if wanted.isin(keys).all()}
    fitting = {header: keys for header, keys in fitting.items() if not keys[keys.isin(wanted)].has_duplicates}
    if not fitting:
        return max((names, *columns.values()), key=lambda keys: wanted.isin(keys).sum())
    same = [header for header in fitting if squeezed(header) == squeezed(column)]
    headers = same or [header for header in fitting if squeezed(header).endswith("id")] or list(fitting)
    if len({tuple(fitting[header].get_indexer_for(wanted)) for header in headers}) > 1:
        readings = {f"as {header!r} of {layer.label}": f"rename that column {column!r}" for header in headers}
        raise ambiguous(f"The `supplied_by` column {column!r}", readings)
    return fitting[headers[0]]


def _named_suppliers(rows: Layer, column: str, suppliers: SiteFile) -> Ints:
    """The position of each row's supplier, or NEAREST."""
    codes, wanted = pd.factorize(rows.texts(column))
    named, folded = wanted != "", _folded(wanted)
    known = _supplier_keys(suppliers, folded[named], column)
    for faulty, fault, remedy in (
        (~folded.isin(known), "no supplier", f"Its suppliers are: {listed(suppliers.sites.names)}."),
        (folded.isin(known[known.duplicated()]), "several suppliers", "Give each a name of its own."),
    ):
        if (faulty := faulty & named).any():
            raise InputError(
                f"The `supplied_by` column {column!r} names {listed(map(repr, wanted[faulty]), 5)} in "
                f"{rows.row_names(faulty[codes])}, which matches {fault} of {suppliers.layer.label}. {remedy}"
            )
    if not named.any():
        log.info("The column %r is blank throughout, so all goods come from the nearest supplier.", column)
    positions = {text: position for position, text in enumerate(known) if text}
    return np.asarray(np.array([positions.get(text, NEAREST) for text in folded], np.int64)[codes])
