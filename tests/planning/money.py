"""Small questions in money, and their answers by an integer program that shares no code with the package."""

import os
from dataclasses import dataclass
from itertools import cycle, islice, product

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

import geofacility as gf

OPTIONS = {
    "rate": {"travel_cost": 0.3},
    "rates": {"travel_cost": "rate"},
    "handling": {"handling_cost": 2.5},
    "handlings": {"handling_cost": "handling"},
    "suppliers": {"suppliers": True},
    "inbound": {"suppliers": True, "inbound_cost": 0.4},
    "named": {"suppliers": True, "inbound_cost": 0.4, "supplied_by": "plant"},
    "all": {
        "travel_cost": "rate",
        "handling_cost": "handling",
        "suppliers": True,
        "inbound_cost": 0.4,
        "supplied_by": "plant",
    },
}
# Under free placement, handling can be no column.
NAMED = {"travel_cost": "rate", "suppliers": True, "inbound_cost": 0.4, "supplied_by": "plant"}


def crossed(first, second):
    """Each value of both at least once; every pair if GEOFACILITY_ALL_COMBINATIONS is set."""
    if os.environ.get("GEOFACILITY_ALL_COMBINATIONS"):
        return list(product(first, second))
    return list(islice(zip(cycle(first), cycle(second)), max(len(first), len(second))))


def xy(frame):
    return frame[["x", "y"]].to_numpy(float)


@dataclass
class Study:
    rows: pd.DataFrame
    sites: pd.DataFrame
    plants: pd.DataFrame

    @classmethod
    def drawn(cls, seed, rows=14, sites=7):
        rng = np.random.default_rng(seed)

        def places(count, prefix, **columns):
            x, y = rng.integers(0, 100, (2, count)) + rng.random((2, count)).round(3)
            return pd.DataFrame({"name": [f"{prefix}{i}" for i in range(count)], "x": x, "y": y, **columns})

        weights, rates = rng.integers(1, 10, rows), rng.choice([0, 0.6, 1, 2], rows, p=[0.1, 0.3, 0.3, 0.3])
        return cls(
            places(rows, "r", w=weights, rate=rates, plant=rng.choice(["", "p0", "p1", "p2"], rows)),
            places(sites, "s", handling=rng.integers(0, 30, sites), rent=rng.integers(50, 400, sites)),
            places(3, "p"),
        )

    def keywords(self, rules, **others):
        rules = rules | ({"suppliers": self.plants} if rules.get("suppliers") else {})
        return {"weight": "w", "input_crs": "plane", "rules": gf.Rules(**rules, **others)}

    def parts(self, rules, sites, between=cdist):
        """Each kind of cost [row, site], for the row's whole weight."""
        travel, handling = rules.get("travel_cost", 1), rules.get("handling_cost", 0)
        inbound = rules.get("inbound_cost", 1 if travel == "rate" else travel) if "suppliers" in rules else 0
        legs = dict(zip(self.plants["name"], between(xy(self.plants), xy(sites)), strict=True))
        legs[""] = np.min(list(legs.values()), axis=0)
        sources = self.rows["plant"] if "supplied_by" in rules else [""] * len(self.rows)
        rates = self.rows[["rate"]].to_numpy() if travel == "rate" else travel
        per_unit = {
            "travel": rates * between(xy(self.rows), xy(sites)),
            "inbound": inbound * np.array([legs[source] for source in sources]),
            "handling": sites["handling"].to_numpy()
            if handling == "handling"
            else np.full(len(sites), handling),
        }
        return {kind: self.rows[["w"]].to_numpy() * costs for kind, costs in per_unit.items()}

    def costs(self, rules, sites, between=cdist):
        """The cost [row, site]; infinite beyond the service distance."""
        costs = sum(self.parts(rules, sites, between).values())
        is_near = between(xy(self.rows), xy(sites)) <= rules.get("within", np.inf) * (1 + 1e-8)
        return np.where(is_near, costs, np.inf)


def optimum(costs, loads, k, *, existing=0, capacity=np.inf, opening=0.0):
    """The least cost with each row at one site, the first `existing` sites open and k more; None if none."""
    rows, sites = costs.shape
    is_new, usable = np.arange(sites) >= existing, np.isfinite(costs).ravel()
    each_site = np.eye(sites)
    constraints = [
        LinearConstraint(np.hstack([np.eye(rows).repeat(sites, axis=1), np.zeros((rows, sites))]), 1, 1),
        LinearConstraint(
            np.hstack([np.kron(loads, each_site), -min(capacity, sum(loads)) * each_site]), ub=0
        ),
        LinearConstraint(np.append(np.zeros(costs.size), is_new), *((0, sites) if k is None else (k, k))),
    ]
    found = milp(
        np.append(np.where(usable, costs.ravel(), 0), opening * is_new),
        constraints=constraints,
        integrality=1,
        bounds=Bounds(np.append(np.zeros(costs.size), ~is_new), np.append(usable, np.ones(sites))),
        options={"mip_rel_gap": 0},
    )
    return found.fun


def check_accounts(plan, study, rules, between=cdist):
    """The distances and the breakdown are those of the plan's own facilities and assignment."""
    facilities, labels = plan.facilities, plan.assignments["facility"].to_numpy() - 1
    own = np.arange(len(labels)), labels
    trips = between(xy(study.rows), xy(facilities))[own]
    np.testing.assert_allclose(plan.assignments["distance"], trips, atol=1e-7)
    breakdown = plan.summary()["cost_breakdown"]
    for kind, costs in study.parts(rules, facilities, between).items():
        np.testing.assert_allclose(breakdown[kind], costs[own].sum(), rtol=1e-9, atol=1e-7, err_msg=kind)
    np.testing.assert_allclose(sum(breakdown.values()), plan.objective, rtol=1e-12)
