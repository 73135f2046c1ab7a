import numpy as np
import pytest

import geofacility as gf
from tests.maps.scenes import data_of
from tests.scenes import line, towns


def test_the_panel_shows_the_objective_falling(visit):
    plan = gf.plan(towns(30), 3, objective="squared", method="paper")
    drawn, last = plan.map(), plan.summary()["iterations"]
    chart, reader = data_of(drawn)["views"][0]["convergence"], visit(drawn)
    assert (chart["iterations"][0], chart["iterations"][-1]) == (0, last)
    assert np.diff(chart["objectives"]).max() < 1e-9 * plan.objective
    assert chart["objectives"][0] > chart["objectives"][-1] == pytest.approx(plan.objective)

    caption, reading = reader.texts(".gf-convergence p")
    assert caption in str(plan)
    assert reading == f"Objective {plan.objective:,.0f} at iteration {last}"
    reader.page.locator(".gf-convergence svg").hover(position={"x": 5, "y": 50})
    assert reader.texts(".gf-convergence p")[1].endswith(" at the start")


def test_an_objective_that_never_changes_is_drawn_too(visit):
    reader = visit(gf.plan(line(0, 4), 2, input_crs="plane", objective="squared", method="paper").map())
    assert reader.texts(".gf-convergence p")[1] == "Objective 0 at iteration 1"
