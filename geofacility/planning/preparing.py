"""From what the user gave to a scenario."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from geofacility.arrays import Bools
from geofacility.errors import InfeasibleError, InputError
from geofacility.model.addresses import suggest_locating
from geofacility.model.demand import Demand
from geofacility.model.layers import read_area
from geofacility.model.rules import Rules
from geofacility.model.sites import Sites
from geofacility.model.towns import candidate_towns
from geofacility.model.travel.measure import ListedMeasure, Measure, Travel
from geofacility.phrases import counted
from geofacility.planning.closing.rules import closed_in, needs_candidates, with_closing
from geofacility.planning.rates import read_tariff
from geofacility.planning.scenario import PlanOptions, Scenario
from geofacility.planning.sites import SiteFile, is_in_areas, listed_sites, with_sites
from geofacility.solver.closures import Closure

log = logging.getLogger(__name__)

_LAYER_RULES = ("existing", "candidates", "allowed", "forbidden", "suppliers")
# What an earlier plan wrote about its facilities, with the names that a shapefile cuts them to.
_SAVED_FIGURES = (
    *("facility", "existing", "lon", "lat", "x", "y", "count", "load"),
    *("mean_distance", "max_distance", "mean_dista", "max_distan", "closes"),
)


def prepare(demand: Demand, options: PlanOptions) -> Scenario:
    """Read the rules' layers, and keep the candidates that the areas allow."""
    if options.rules.existing_flag is not None and options.rules.candidates is None:
        raise InputError("`existing_flag` names a column of `candidates`. Add those, or use `existing`.")
    scenario, existing, candidates = _read(demand, options)
    if candidates is not None:
        candidates = candidates.take(_allowed(candidates.sites, scenario, bool(existing)))
    elif existing and options.rules.close is not None and needs_candidates(options.rules):
        candidates = existing[0].take(np.zeros(len(existing[0].sites), dtype=bool))  # so none can open
    scenario = _with_sites_and_tariff(scenario, options.rules, existing, candidates)
    default = scenario.candidates if candidates is None else None  # the junctions, or a matrix's own sites
    if default and (scenario.allowed or scenario.forbidden):
        kept = np.flatnonzero(_allowed(default, scenario, bool(existing)))
        return replace(scenario, candidates=default.take(kept))
    return scenario


def prepare_given(demand: Demand, facilities: Any, options: PlanOptions) -> Scenario:
    """A scenario whose candidates are the given facilities, all of which will be open."""
    if facilities is None:
        raise InputError("evaluate needs the facilities to score: a file or a frame.")
    scenario, existing, candidates = _read(demand, options)
    given = SiteFile.read(facilities, "facilities", scenario)
    # Without candidates, the flag is a column of the facilities. A saved plan has such a column anyway.
    flag = options.rules.existing_flag if candidates is None else None
    if flag is None and options.rules.existing is None and given.layer.is_saved_plan:
        flag = "existing"
    if options.rules.close is not None and not existing:
        raise InputError("`close` needs today's whole network, to see what closes. Give it with `existing`.")
    closed = closed_in(given, existing, options.rules, is_saved_plan=given.layer.is_saved_plan)
    existing = [_without_saved_figures(file) for file in existing]
    given = _without_saved_figures(given).without(existing if closed is None else _staying(existing, closed))
    if flag is not None:
        existing, given = given.split(flag, existing)
    scenario = replace(
        _with_sites_and_tariff(scenario, options.rules, existing, given),
        permitted=None if candidates is None else candidates.sites,
        settings={**scenario.settings, "Facilities": _shown(facilities)},
        inputs=input_paths(
            [demand.layer.path, *demand.other_inputs, facilities], options.travel, options.rules
        ),
    )
    return scenario if closed is None else scenario.without(closed)


def _staying(existing: list[SiteFile], closed: Closure) -> list[SiteFile]:
    ends = np.cumsum([len(file.sites) for file in existing])
    stays = np.split(~np.isin(np.arange(ends[-1]), list(closed)), ends[:-1])
    return [file.take(which) for file, which in zip(existing, stays, strict=True)]


def input_paths(sources: list[Any], travel: Travel, rules: Rules) -> tuple[Path, ...]:
    """The files that an output must never replace."""
    sources = [*sources, *travel.inputs, *(getattr(rules, name) for name in _LAYER_RULES)]
    return tuple(Path(source).absolute() for source in sources if isinstance(source, str | PathLike))


def _read(demand: Demand, options: PlanOptions) -> tuple[Scenario, list[SiteFile], SiteFile | None]:
    """A scenario that has no sites yet, with the files of existing facilities and of candidates."""
    if options.travel.needs_places:
        demand = demand.with_places
    elif options.rules.candidate_towns is not None:
        raise InputError("`CostMatrix` has no costs for `candidate_towns`. Use the matrix's own sites.")
    elif not demand.layer.has_geometry:
        suggest_locating(demand.layer, "the demand for a map")
    rules, measure = options.rules, options.travel.measure(demand, options.unit)
    demand = measure.demand  # a long matrix, given as the demand, comes down to a row per place
    scenario = Scenario(
        demand=demand,
        measure=measure,
        objective=options.objective,
        existing=Sites.at(np.empty((0, 2)), demand.crs),
        allowed=read_area(rules.allowed, "allowed", demand),
        forbidden=read_area(rules.forbidden, "forbidden", demand),
        split=bool(rules.split),
        within=None if rules.within is None else float(rules.within),
        cover=1.0 if rules.cover is None else float(rules.cover),
        settings=_settings(demand, options.objective.name, measure, rules),
        inputs=input_paths([demand.layer.path, *demand.other_inputs], options.travel, rules),
    )
    existing = []
    if rules.existing is not None:
        existing.append(SiteFile.read(rules.existing, "existing facilities", scenario))
    source = rules.candidates
    if rules.candidate_towns is not None:
        source = candidate_towns(demand, rules.candidate_towns)
    if source is None:
        return scenario, existing, None
    candidates = SiteFile.read(source, "candidates", scenario, rules.existing_flag)
    if rules.existing_flag is None:
        candidates.warn_of_unused_flag(existing)
        return scenario, existing, candidates
    existing, candidates = candidates.split(rules.existing_flag, existing)
    # A matrix passes over a candidate that it has no costs for, but must know every existing facility.
    if not measure.needs_places and (unknown := existing[-1].sites.keys < 0).any():
        raise InputError(
            f"The matrix has no costs for the existing sites {listed_sites(existing[-1].sites, unknown)}. "
            "Add them to the matrix, or take away their mark."
        )
    return scenario, existing, candidates


def _with_sites_and_tariff(
    scenario: Scenario, rules: Rules, existing: list[SiteFile], new: SiteFile | None
) -> Scenario:
    tariff = read_tariff(scenario, rules, existing, new)
    if isinstance(scenario.measure, ListedMeasure):
        scenario.measure.warn_of_unused_rows(None if tariff is None else tariff.suppliers)
    return with_closing(replace(with_sites(scenario, rules, existing, new), tariff=tariff), rules, existing)


def _without_saved_figures(file: SiteFile) -> SiteFile:
    table = file.sites.table.drop(columns=list(_SAVED_FIGURES), errors="ignore")
    return replace(file, sites=replace(file.sites, table=table)) if file.layer.is_saved_plan else file


def _allowed(candidates: Sites, scenario: Scenario, has_existing: bool) -> Bools:
    allowed = is_in_areas(candidates, scenario.allowed, scenario.forbidden)
    if not allowed.all():
        total = counted(len(candidates), "candidate site")
        if not (allowed.any() or has_existing):  # the existing facilities alone may be enough
            raise InfeasibleError(
                f"Of {total}, none lies inside `allowed` and outside `forbidden`. "
                "Widen the areas or add candidates."
            )
        log.info("The areas rule out %s of %s.", f"{(~allowed).sum():,}", total)
    return allowed


def _settings(demand: Demand, objective: str, measure: Measure, rules: Rules) -> dict[str, str]:
    chosen: dict[str, Any] = {"demand": demand.layer.label, **demand.settings, "objective": objective}
    chosen |= {**measure.settings, "unit": measure.unit}
    for name, value in vars(rules).items():
        chosen[name] = _shown(value) if name in _LAYER_RULES and value is not None else value
    chosen["split"] = "rows may be shared" if rules.split else None
    return {
        name.replace("_", " ").capitalize(): value if isinstance(value, str) else f"{value:,.10g}"
        for name, value in chosen.items()
        if value is not None
    }


def _shown(source: Any) -> str:
    """Only a file's name and not its folder, since pages get passed around."""
    return Path(source).name if isinstance(source, str | PathLike) else "given"
