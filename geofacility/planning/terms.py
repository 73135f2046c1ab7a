"""The rules and costs that may differ from site to site, by their keywords."""

import numpy as np

from geofacility.arrays import Floats
from geofacility.planning.scenario import Scenario


def site_terms(scenario: Scenario) -> dict[str, float | Floats | None]:
    return {
        "capacity": scenario.capacity,
        "min_load": scenario.min_load,
        "opening_cost": scenario.opening_cost,
        "handling_cost": None if scenario.tariff is None else scenario.tariff.handling,
    }


def site_columns(scenario: Scenario) -> dict[str, Floats]:
    """Those that have a value for each of the scenario's sites."""
    return {name: values for name, values in site_terms(scenario).items() if isinstance(values, np.ndarray)}
