"""What the paper's method cannot honour, it refuses by name."""

from dataclasses import dataclass, field, fields

import pandas as pd
import pytest
import shapely

import geofacility as gf
from tests.scenes import line, shapes

ROWS = line(0, 1, 5, 9, w=[3, 2, 2, -1])
SQUARES = shapes(shapely.box(0, 0, 1, 1), shapely.box(3, 0, 4, 1))


@dataclass(frozen=True, kw_only=True, eq=False)
class LaterRules(gf.Rules):
    curfew: int = 0
    holidays: list = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class LaterDirect(gf.Direct):
    toll: float | None = None


def with_only(name):
    """Rules with one field set, past their own checks of which fields need others."""
    rules = gf.Rules()
    object.__setattr__(rules, name, ROWS)
    return rules


@pytest.mark.parametrize("name", [rule.name for rule in fields(gf.Rules) if rule.name != "allowed"])
def test_every_other_rule_is_refused(name):
    with pytest.raises(gf.InputError, match=f"`method='paper'` does not combine with `{name}`"):
        gf.plan(ROWS, 1, input_crs="plane", method="paper", rules=with_only(name))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"rules": LaterRules(curfew=22)}, "with `curfew`\\."),
        ({"rules": LaterRules(holidays=[1])}, "with `holidays`\\."),
        ({"travel": LaterDirect(toll=0.0)}, "`toll`"),
        ({"rules": gf.Rules(capacity=9, within=0)}, "`capacity` or `within`"),
        ({"objective": "worst"}, "`objective='worst'`"),
        ({"objective": "coverage"}, "`objective='coverage'`"),
        ({"travel": gf.Roads(SQUARES)}, "`Roads`"),
        ({"travel": gf.CostMatrix(pd.DataFrame())}, "`CostMatrix`"),
        ({"k": None}, "`k`"),
        ({"weight": "w"}, "negative `weight` for 2"),
        ({"weight": "w", "k": 1, "objective": "squared"}, "negative `weight` under"),
        ({"objective": "squared", "travel": gf.Direct(gauge="manhattan")}, "`gauge`"),
        ({"radius": 1}, "`radius`"),
        ({"area": "x"}, "`area`"),
        ({"demand": SQUARES}, "`regions='centroid'`"),
        ({"rules": gf.Rules(allowed=SQUARES)}, "`allowed` area that is not convex"),
        ({"demand": line(*range(5000)), "k": 2001}, "every pair"),
    ],
)
def test_what_no_algorithm_covers_is_refused(options, named):
    request = {"demand": ROWS, "k": 2, "input_crs": "plane", "method": "paper", **options}
    with pytest.raises(gf.InputError, match=f"`method='paper'`.*{named}"):
        gf.plan(**request)


def test_partitioned_demand_is_refused(tmp_path):
    ROWS.to_parquet(tmp_path / "0.parquet")
    with pytest.raises(gf.InputError, match="`method='paper'` does not combine with partitioned demand"):
        gf.plan(tmp_path, 1, input_crs="plane", method="paper")


def test_a_sweep_is_refused_for_its_largest_k():
    with pytest.raises(gf.InputError, match="negative `weight` for 3"):
        gf.sweep(ROWS, [1, 2, 3], weight="w", input_crs="plane", method="paper")


def test_an_unknown_method_is_answered_with_the_choices():
    with pytest.raises(gf.InputError, match="search, paper"):
        gf.plan(ROWS, 1, input_crs="plane", method="dca")
