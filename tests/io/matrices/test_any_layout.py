"""One matrix, written in every layout with all that misleads, gives the right plan or is refused."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import geofacility as gf
from tests.scenes import in_ci

WITHIN = 3


class Question:
    """Costs, weights and strays are small whole numbers, as the ids mostly are."""

    def __init__(self, rng, first=None):
        self.rng, self.k = rng, int(rng.integers(1, 3))
        rows, sites = rng.integers(4, 9), rng.integers(3, 9)
        start = rng.integers(2) if first is None else first
        self.ids, self.sites = np.arange(rows) + start, np.arange(sites) + start
        if first is None and rng.random() < 0.25:
            self.ids = np.array([f"z{id}" for id in self.ids])
        if first is None and rng.random() < 0.25:
            self.sites = np.array(["Pier", "Park", "Mill", "Quay", "Dock", "Farm", "Yard", "Hill"][:sites])
        self.costs, self.people = rng.integers(0, rows + 2, (rows, sites)), rng.integers(1, rows + 1, rows)
        self.known = np.ones(rows, dtype=bool)
        if rng.random() < 0.4:
            self.known[rng.choice(rows, rng.integers(1, 1 + rows // 3), replace=False)] = False

    def demand(self):
        floors = self.rng.permutation(len(self.ids)) + 1
        frame = pd.DataFrame({"floors": floors, "id": self.ids, "people": self.people})
        return frame[self.rng.permutation(frame.columns)].sample(frac=1, random_state=self.rng)

    def wide(self, label):
        frame = pd.DataFrame(self.costs, index=self.ids, columns=self.sites.astype(str))
        return frame[self.known].rename_axis(label)

    def long(self, origin, destination, cost, rank=None):
        frame = self.wide("o").rename_axis(columns="d").stack().reset_index(name="c")
        if rank is not None:
            frame = frame.sort_values(["o", "c"], ignore_index=True)
            frame[rank] = frame.groupby("o").cumcount() + 1
        return frame.rename(columns={"o": origin, "d": destination, "c": cost})

    def counted(self, frame, *names):
        """Half the time, with a row counter in front."""
        if self.rng.random() < 0.5:
            frame.insert(0, self.rng.choice(names), np.arange(len(frame)) + self.rng.integers(2))
        return frame

    def noise(self, frame):
        return self.rng.integers(1, len(self.ids) + 1, len(frame))

    def some(self, **columns):
        return {name: values for name, values in columns.items() if self.rng.random() < 0.5}

    def value(self, names, objective):
        costs = self.costs[:, np.isin(self.sites.astype(str), names)].min(axis=1)
        return self.people @ (costs if objective == "distance" else self.known & (costs <= WITHIN))

    def best(self, objective):
        values = [
            self.value(names, objective) for names in itertools.combinations(map(str, self.sites), self.k)
        ]
        return min(values) if objective == "distance" else max(values)


def arcgis_lines(q):
    frame = q.long("OriginID", "DestinationID", "Total_Minutes", "DestinationRank")
    return q.counted(frame.assign(Shape_Length=q.noise(frame)), "ObjectID", "OID_")


def arcgis_shapefile(q):
    frame = q.long("OriginID", "Destinatio", "Total_Minu", "Destinat_1")
    return q.counted(frame.assign(Shape_Leng=q.noise(frame)), "FID")


def near_table(q):
    frame = q.long("IN_FID", "NEAR_FID", "NEAR_DIST", "NEAR_RANK")
    return q.counted(frame.assign(**q.some(NEAR_ANGLE=q.noise(frame), NEAR_X=q.noise(frame))), "OBJECTID")


def osrm_frame(q):
    return q.wide("").reset_index()


def osrm_answer(q):
    return {"durations": np.where(q.known[:, None], q.costs, None).tolist()}


def valhalla(q):
    return q.counted(q.long("from_index", "to_index", "time")[["time", "to_index", "from_index"]], "")


def r5py(q):
    return q.counted(q.long("from_id", "to_id", "travel_time"), "", "Unnamed: 0")


def qgis_linear(q):
    return q.counted(q.long("InputID", "TargetID", "Distance"), "fid")


def qgis_standard(q):
    return q.counted(q.wide("ID").reset_index(), "fid")


def qneat3(q):
    frame = q.long("origin_id", "destination_id", "total_cost")
    return q.counted(frame.assign(entry_cost=1, network_cost=q.noise(frame), exit_cost=q.noise(frame)), "fid")


def pandas_stacked(q):
    return q.counted(q.long("level_0", "level_1", "0"), "")


def pandas_melted(q):
    return q.counted(q.wide("index").reset_index().melt("index"), "")


def wide_with_margins(q):
    frame = q.wide(q.rng.choice(["zone", "id", "from"]))
    margins = q.some(
        Total=frame.sum(axis=1), Min=frame.min(axis=1), Demand=q.noise(frame), Rank=q.noise(frame)
    )
    return q.counted(frame.assign(**margins).reset_index(), "OBJECTID", "FID", "", "No.")


def tableau(q):
    frame = q.wide(None).T
    frame = frame.assign(**q.some(Capacity=q.noise(frame), **{"Fixed cost": q.noise(frame)}))
    if q.rng.random() < 0.5:
        frame.loc["Demand"] = 1
    return q.counted(frame.rename_axis("site").reset_index(), "OBJECTID", "")


def long_with_strays(q):
    origin, destination = [("customer", "depot"), ("from", "to"), ("zone", "site")][q.rng.integers(3)]
    frame = q.long(origin, destination, q.rng.choice(["minutes", "value"]), q.rng.choice(["rank", "k"]))
    costs = frame.groupby(origin)[frame.columns[2]]
    frame = frame.assign(**q.some(min_cost=costs.transform("min"), total=costs.transform("sum")))
    return q.counted(frame[q.rng.permutation(frame.columns)], "id", "row", "")


def long_without_clues(q):
    return q.counted(q.long("i", "j", "c"), "")


LAYOUTS = [
    *(arcgis_lines, arcgis_shapefile, near_table, osrm_frame, osrm_answer, valhalla, r5py, qgis_linear),
    *(qgis_standard, qneat3, pandas_stacked, pandas_melted, wide_with_margins, tableau, long_with_strays),
    long_without_clues,
]
FIRST_ID = {arcgis_lines: 1, arcgis_shapefile: 1, near_table: 1, osrm_frame: 0, osrm_answer: 0, valhalla: 0}


def outcome(layout, seed, folder):
    """Right, refused or wrong. Where an origin is missing, only `coverage` has a plan."""
    q = Question(np.random.default_rng([seed, LAYOUTS.index(layout)]), FIRST_ID.get(layout))
    if isinstance(written := layout(q), dict):
        (path := folder / "od.json").write_text(json.dumps(written))
    else:
        written.to_csv(path := folder / "od.csv", index=False)
    objective = "coverage" if seed % 2 else "distance"
    rules = gf.Rules(within=WITHIN if objective == "coverage" else None)
    has_plan = q.known.all() or objective == "coverage"
    try:
        plan = gf.plan(
            q.demand(), q.k, weight="people", objective=objective, rules=rules, travel=gf.CostMatrix(path)
        )
    except gf.InputError:
        return "refused"
    except gf.InfeasibleError:
        return "refused" if has_plan else "right"
    names = plan.facilities["name"].tolist()
    if not has_plan or not set(names) <= set(map(str, q.sites)):
        return "wrong"
    served = plan.assignments.set_index("id")["distance"][q.ids].to_numpy()
    costs = np.where(q.known, q.costs[:, np.isin(q.sites.astype(str), names)].min(axis=1), np.nan)
    is_best = q.value(names, objective) == q.best(objective) == plan.objective
    return "right" if is_best and np.array_equal(served, costs, equal_nan=True) else "wrong"


@pytest.mark.parametrize("is_thorough", [False, *in_ci(True)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_right_plan_or_a_refusal(layout, is_thorough, tmp_path):
    outcomes, least_right = [], 8 if is_thorough else 2
    for seed in range(12):
        if is_thorough or outcomes.count("right") < least_right:
            outcomes.append(outcome(layout, seed, tmp_path))
    assert "wrong" not in outcomes, outcomes
    assert outcomes.count("right") >= least_right, outcomes
