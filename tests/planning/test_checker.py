"""On hand-made records, so that no solver has a say."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import geofacility as gf
from geofacility.planning.assignment import UNREACHABLE, Assignment
from geofacility.planning.checker import broken_rules
from geofacility.planning.preparing import prepare_given
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import PlanOptions
from geofacility.solver.problem import UNSERVED
from tests.scenes import line

# Entries of (row, facility, share, distance). A takes a load of 4 and B one of 6.
FAIR = [(0, 0, 1, 0), (1, 0, 0.25, 4), (1, 1, 0.75, 6), (2, 1, 1, 0)]
HALF_UNSERVED = [*FAIR[:3], (2, 1, 0.5, 0), (2, UNSERVED, 0.5, np.inf)]


def check(entries, objective="distance", **rules):
    demand = gf.read_demand(line(0, 4, 10, w=[3, 4, 3]), weight="w", input_crs="plane")
    options = PlanOptions.checked(objective, None, gf.Rules(**rules), None, 0, None, False)
    scenario = replace(prepare_given(demand, line(0, 10, name=["A", "B"]), options), split=True)
    row, facility, share, distance = map(np.array, zip(*entries, strict=True))
    assignment = Assignment(row=row, facility=facility, share=share, distance=distance, cost=0.0 * row)
    return broken_rules(PlanRecord.of(scenario, scenario.candidates, np.arange(2), assignment))


def test_rules_that_hold_with_nothing_to_spare_pass():
    areas = {"allowed": shapely.box(0, 0, 10, 1), "forbidden": shapely.box(0, -1, 10, 0)}
    assert check(FAIR, capacity=6, min_load=4, within=6, candidates=line(10, 0), **areas) == []
    assert check(FAIR, within=4, cover=0.7) == []


@pytest.mark.parametrize(
    ("entries", "rules", "sentence"),
    [
        (FAIR, {"allowed": shapely.box(0, 0, 9.99, 1)}, "outside the allowed area: B."),
        (FAIR, {"forbidden": shapely.box(-0.01, -1, 1, 1)}, "in a forbidden area: A."),
        (FAIR, {"candidates": line(0, 10.01)}, "on no candidate site: B."),
        (FAIR, {"capacity": 5.5}, "over capacity, by 0.5000 in all: B."),
        (FAIR, {"min_load": 4.01}, "under the minimum load of 4.01: A."),
        (FAIR, {"within": 5.99}, "Only 70.0% of the weight, not 100%, is within 5.99. Beyond it: row 1."),
        (FAIR, {"within": 4, "cover": 0.71}, "Only 70.0% of the weight, not 71.0%"),
        ([*FAIR[:3], (2, UNREACHABLE, 1, np.inf)], {}, "No facility can be reached from 1 demand row"),
        (HALF_UNSERVED, {"capacity": 6}, "not served exactly once: row 2."),
        (FAIR[:2] + FAIR[3:], {}, "not served exactly once: row 1."),
        ([*FAIR, (2, 0, 0.1, 10)], {}, "not served exactly once: row 2."),
    ],
)
def test_each_broken_rule_is_caught(entries, rules, sentence):
    (found,) = check(entries, **rules)
    assert sentence in found


def test_an_unserved_row_uses_no_capacity_under_coverage():
    assert check(HALF_UNSERVED, "coverage", capacity=4.5, within=6) == []
    assert "over capacity" in check(HALF_UNSERVED, "coverage", capacity=4.4, within=6)[0]
    assert "not served" in check(HALF_UNSERVED, "coverage", within=6)[0]


def test_the_checker_does_not_trust_the_totals():
    record = gf.evaluate(line(0, 1, 2), line(0), input_crs="plane", rules=gf.Rules(capacity=3)).record
    scenario = replace(record.scenario, capacity=2.0)
    assert broken_rules(replace(record, scenario=scenario, totals=replace(record.totals, load=np.zeros(1))))
