"""Each row's cheapest facility, where suppliers or handling make that another than its nearest."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.assignment import is_within
from geofacility.planning.scenario import Scenario
from geofacility.planning.tariff import SiteTariff
from geofacility.solver.jit import chunks

_BLOCK_PAIRS = 1 << 20


def cheapest(scenario: Scenario, sites: Sites, prices: SiteTariff) -> tuple[Ints, Floats]:
    """Each row's cheapest site within the service distance, or else its nearest, and the exact distance.

    The search's distances never exceed the exact ones. So from the nearest site on, a row need only be
    measured against the sites that those distances cannot rule out.
    """
    measure, within = scenario.measure, scenario.required_distance
    if isinstance(measure, DirectMeasure):
        costs, slack = prices.costs(measure.lazy_matrix(sites)), measure.slack
    else:
        costs, slack = prices.costs(measure.distance_matrix(sites)), 0.0
    labels, distances = measure.nearest(sites)
    every_row, columns = np.arange(len(labels)), np.arange(len(sites))
    least = costs.of_trips(every_row, labels, distances)

    def move_to_cheapest(rows: Ints, limits: Floats) -> None:
        tried = [labels.copy()]
        while True:
            rivals, is_hopeful = labels.copy(), np.zeros(len(rows), dtype=bool)
            for part in chunks(len(rows), 1 + _BLOCK_PAIRS // len(sites)):
                own, lengths = rows[part], costs.distances.block(rows[part], columns)
                bounds = costs.of_trips(own[:, None], columns, lengths)
                bounds[~is_within(lengths, limits[own, None] + slack)] = np.inf
                for earlier in tried:
                    bounds[np.arange(len(own)), earlier[own]] = np.inf
                rivals[own], is_hopeful[part] = bounds.argmin(axis=1), bounds.min(axis=1) < least[own]
            if not len(rows := rows[is_hopeful]):
                return
            lengths = measure.distances(sites, rivals)[rows]
            exact = costs.of_trips(rows, rivals[rows], lengths)
            wins = (exact < least[rows]) & is_within(lengths, limits[rows])
            won = rows[wins]
            labels[won], distances[won], least[won] = rivals[won], lengths[wins], exact[wins]
            tried.append(rivals)

    no_limits = np.broadcast_to(np.inf, len(labels))
    limits = no_limits if within is None else np.where(scenario.demand.weights > 0, within, np.inf)
    move_to_cheapest(every_row, limits)
    if within is not None and (unsupplied := np.isinf(least)).any():
        # Neither the nearest site nor any in reach gets these rows' goods, so any distance will do.
        move_to_cheapest(every_row[unsupplied], no_limits)
    return labels, distances
