"""What lets annealing end early, and the shortcuts inside a round."""

import numpy as np
import pytest

import geofacility as gf
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.annealing import Agreement
from geofacility.solver.continuous.search.moves import RoundSettings
from geofacility.solver.continuous.search.solve import build_instance
from geofacility.solver.continuous.search.workers import SearchWorkers, step_settings
from geofacility.solver.control import listening
from geofacility.solver.geometry.space import Globe, Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.problem import FreeProblem


@pytest.mark.parametrize("space", [Plane(), Globe(60.0, 59.8)])
@pytest.mark.parametrize("radius", [0, 0.5])
def test_the_traced_energy_is_that_of_its_centres_and_the_lowest_of_the_round(space, radius):
    """With three facilities each subproblem holds every row, so the sum of the moves' changes is exact."""
    rng = np.random.default_rng(0)
    targets = Targets(rng.random((60, 2)) * 20, space, radii=np.full(60, radius))
    instance, _ = build_instance(FreeProblem(targets=targets, weights=rng.lognormal(size=60), k=3))
    start = instance.nearest(targets.anchors[:3].copy())
    step = step_settings(instance, 1e-3, tuning.MOVE_CUTS, False, tuning.MOVE_RAMP)
    hot = RoundSettings(step, moves=50, temperature=start.energy)
    (last,), _, ((energy, centers),) = SearchWorkers(instance, rng, 1).run(
        instance, [start], 1, hot, traces=True
    )
    assert energy == pytest.approx(instance.nearest(centers).energy, rel=1e-9)
    assert energy <= last.energy * (1 + 1e-9)
    assert energy < start.energy


def test_chains_agree_only_on_one_energy_that_has_lasted():
    agreement = Agreement(100.0, tolerance=1.0, count=10)
    assert not agreement.holds([90.0, 100.0], progress=0.1)
    assert not agreement.holds([90.0, 90.5], progress=0.25)
    assert not agreement.holds([90.0, 100.0], progress=0.35)
    assert agreement.holds([90.0, 90.5], progress=0.35)
    assert not agreement.holds([80.0, 80.0], progress=0.4)
    assert not agreement.holds([80.0, 80.0], progress=0.9)


def test_an_early_end_finds_what_the_whole_cooling_finds(monkeypatch):
    def searched(seed):
        rng, rounds = np.random.default_rng(seed), []
        towns = rng.random((12, 2))[rng.integers(12, size=150)] + rng.normal(scale=0.03, size=(150, 2))
        with listening(lambda stage, _: rounds.append(stage)):
            return gf.solve(towns, 8, weights=rng.lognormal(size=150)).objective, rounds.count("Searching")

    early = np.array([searched(seed) for seed in range(4)])
    monkeypatch.setattr(tuning, "AGREEMENT_FROM", 2)
    whole = np.array([searched(seed) for seed in range(4)])
    np.testing.assert_allclose(early[:, 0], whole[:, 0], rtol=1e-9)
    assert early[:, 1].sum() < whole[:, 1].sum() / 2
