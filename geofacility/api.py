"""`plan`, `evaluate` and `sweep`, in memory or on Dask, which is imported only where it is needed."""

from collections.abc import Iterable
from dataclasses import fields
from functools import partial
from typing import Any, TypedDict, Unpack

from geofacility.errors import InputError
from geofacility.model.demand import Demand, read_demand
from geofacility.model.rules import Rules
from geofacility.model.travel.direct import Direct
from geofacility.model.travel.measure import Travel
from geofacility.partitioned.listing import is_for_dask
from geofacility.planning.evaluation import score
from geofacility.planning.formulations import formulate
from geofacility.planning.methods import method_named
from geofacility.planning.preparing import prepare, prepare_given
from geofacility.planning.scenario import PlanOptions
from geofacility.planning.steps import finish
from geofacility.planning.sweeping import rising_counts, search_each
from geofacility.results.plan import Plan
from geofacility.results.precision import warn_if_coarse
from geofacility.results.sweep import Sweep
from geofacility.solver.control import running


class Reading(TypedDict, total=False):
    """The keywords that are passed on to `read_demand`."""

    weight: str | None
    load: str | None
    id: str | None
    x: str | None
    y: str | None
    postcode: str | None
    town: str | None
    state: str | None
    country: str | None
    layer: str | None
    encoding: str | None
    input_crs: Any
    radius: str | float | None
    area: str | None
    area_unit: str | None
    regions: str
    density: bool
    clip: Any
    locations: Any


def plan(
    demand: Any,
    k: int | None = None,
    *,
    objective: str = "distance",
    travel: Travel | None = None,
    rules: Rules | None = None,
    unit: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    prove: bool = False,
    method: str = "search",
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> Plan:
    """Place k new facilities to serve the demand. Every plan is checked against every rule.

    Args:
        demand: A path, a (Geo)DataFrame or a `Demand`; or a Dask DataFrame, or a folder or glob of Parquet.
        k: The number of new facilities. Without it, the rules' `within` or `opening_cost` decides.
        objective: "distance", "squared", "worst" or "coverage".
        travel: `Direct()`, the default; `Roads(...)`; or `CostMatrix(...)`.
        rules: The `Rules` to keep.
        unit: Of every distance in and out: "km", the default, "mi", "m" or "deg".
        seed: The same input and seed give the same plan, unless there is a time limit.
        time_limit: Search, and prove, for this many seconds instead of stopping by itself.
        prove: Also compute a bound that no plan can beat.
        method: "search", or "paper" for a stationary point by the printed algorithms of `gf.dca`.
        scheduler: The address of a Dask scheduler, for partitioned demand.
        **reading: The keywords of `read_demand`, such as `weight`.

    Raises:
        InputError: For input or a combination of options that cannot be used.
        InfeasibleError: Where the rules are provably impossible.
        NoPlanFoundError: Where the search found no plan that keeps them.

    >>> import geofacility as gf, pandas as pd
    >>> towns = pd.DataFrame({"lon": [2.35, 4.84, 5.37], "lat": [48.86, 45.76, 43.3], "people": [21, 5, 9]})
    >>> gf.plan(towns, k=2, weight="people").facilities[["lon", "lat", "load"]].round(2)
        lon    lat  load
    0  2.35  48.86  21.0
    1  5.37  43.30  14.0
    """
    _check_keywords(reading)
    options = PlanOptions.checked(objective, travel, rules, unit, seed, time_limit, prove)
    chosen, is_partitioned = method_named(method), is_for_dask(demand, scheduler)
    options = chosen.adapt(options, is_partitioned)
    if is_partitioned:
        from geofacility.partitioned import runs

        return Plan.of(runs.plans(demand, [k], options, scheduler, reading)[0][k])
    formulation = formulate(prepare(_as_demand(demand, reading, options), options))
    chosen.check(formulation, k)
    with running(seed, time_limit) as control:
        record = finish(chosen.run(formulation, k, control, prove=prove))
    warn_if_coarse(record)
    return Plan.of(record)


def evaluate(
    demand: Any,
    facilities: Any,
    *,
    objective: str = "distance",
    travel: Travel | None = None,
    rules: Rules | None = None,
    unit: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> Plan:
    """Score given facilities: a path, such as that of a saved plan, a (Geo)DataFrame or a `Plan`.

    Each row goes to its nearest facility, or under load rules to the best that has room. Rules that the
    facilities break are listed in the plan's `broken_rules`. The options are those of `plan`.

    >>> import geofacility as gf, pandas as pd
    >>> towns = pd.DataFrame({"lon": [2.35, 4.84], "lat": [48.86, 45.76], "name": ["Paris", "Lyon"]})
    >>> gf.evaluate(towns, towns[:1], rules=gf.Rules(within=300)).broken_rules
    ('Only 50.0% of the weight, not 100%, is within 300 km. Beyond it: row 1 (Lyon).',)
    """
    _check_keywords(reading)
    options = PlanOptions.checked(objective, travel, rules, unit, seed, time_limit, False)
    if isinstance(facilities, Plan):
        facilities = facilities.facilities
    if is_for_dask(demand, scheduler):
        from geofacility.partitioned import runs

        return Plan.of(runs.evaluate(demand, facilities, options, scheduler, reading))
    scenario = prepare_given(_as_demand(demand, reading, options), facilities, options)
    with running(seed, time_limit) as control:
        record = score(scenario, control)
    warn_if_coarse(record)
    return Plan.of(record)


def sweep(
    demand: Any,
    k: Iterable[int],
    *,
    objective: str = "distance",
    travel: Travel | None = None,
    rules: Rules | None = None,
    unit: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    prove: bool = False,
    method: str = "search",
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> Sweep:
    """A plan for each value of k, each started from the one before. The options are those of `plan`.

    `time_limit` is for the whole sweep. A k for which the rules cannot be kept is skipped with a warning.

    >>> import geofacility as gf, pandas as pd
    >>> towns = pd.DataFrame({"x": [0, 1, 5], "y": 0})
    >>> gf.sweep(towns, range(1, 4), input_crs="plane").table["max_distance"].round(6).tolist()[::2]
    [4.0, 0.0]
    """
    _check_keywords(reading)
    ks = rising_counts(k)
    options = PlanOptions.checked(objective, travel, rules, unit, seed, time_limit, prove)
    chosen, is_partitioned = method_named(method), is_for_dask(demand, scheduler)
    options = chosen.adapt(options, is_partitioned)
    if is_partitioned:
        from geofacility.partitioned import runs

        records, skipped = runs.plans(demand, ks, options, scheduler, reading)
    else:
        formulation = formulate(prepare(_as_demand(demand, reading, options), options))
        chosen.check(formulation, ks[-1])
        with running(seed, time_limit) as control:
            records, skipped = search_each(
                partial(chosen.run, formulation, prove=prove), formulation, ks, control
            )
            records = {count: finish(record) for count, record in records.items()}
        warn_if_coarse(records[max(records)])
    plans = {count: Plan.of(record) for count, record in records.items()}
    return Sweep(plans=plans, skipped=skipped)


def _as_demand(source: Any, reading: Reading, options: PlanOptions) -> Demand:
    if not isinstance(source, Demand):
        demand = read_demand(source, **reading)
    elif given := [name for name, value in reading.items() if value is not None]:
        raise InputError(
            f"This demand has been read already. Pass {', '.join(given)} to gf.read_demand instead."
        )
    else:
        demand = source
    return demand.with_places if options.travel.needs_places else demand


def _check_keywords(reading: Reading) -> None:
    """Refuse an unknown keyword, and say where it belongs if it is that of a rule or of travel."""
    for name in reading.keys() - Reading.__annotations__.keys():
        for keyword, home in (("rules", Rules), ("travel", Direct)):
            if name in {field.name for field in fields(home)}:
                raise TypeError(
                    f"Unexpected keyword {name!r}. Pass {keyword}=gf.{home.__name__}({name}=...)."
                )
        raise TypeError(
            f"Unexpected keyword {name!r}. Those for reading are: {', '.join(Reading.__annotations__)}."
        )
