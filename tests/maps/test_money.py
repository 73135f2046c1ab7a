import geofacility as gf
from tests.maps.scenes import AWKWARD_TEXTS
from tests.scenes import points

ROWS = points([(5, 50), (5.1, 50), (9, 50), (9.1, 50), (7, 50.5)], 4326, tonnes=[10, 20, 30, 40, 1])
SITES = points([(5, 50), (9, 50), (7, 50.5)], 4326, name=["West", "East", "Middle"])
PORTS = points([(5, 48), (10, 51)], 4326, name=[AWKWARD_TEXTS[0], "North"])
RULES = gf.Rules(candidates=SITES, suppliers=PORTS, travel_cost=2, inbound_cost=0.1, opening_cost=1000)


def test_the_page_shows_costs_suppliers_and_flows(visit):
    plan = gf.plan(ROWS, 2, weight="tonnes", rules=RULES)
    costs, page = plan.summary()["cost_breakdown"], visit(plan.map())
    shown = [f"{cost:,.0f}" for cost in (costs["travel"], costs["inbound"], 2000, plan.objective)]
    assert page.texts(".gf-costs td:nth-child(2)") == shown
    assert page.hover(5, 48) == [AWKWARD_TEXTS[0], "Facilities supplied", "1", "Weight sent", "30"]
    assert page.colour_at(5, 49)[3] > 200
    with page.repainting():
        page.page.uncheck("[name=flows]")
    assert page.colour_at(5, 49)[3] < 100


def test_a_sweep_stacks_its_costs_and_opens_on_the_cheapest(visit):
    sweep = gf.sweep(ROWS, [1, 2, 3], weight="tonnes", rules=RULES)
    page = visit(sweep.map())
    assert min(sweep.plans, key=lambda k: sweep[k].objective) == 2
    assert page.texts(".gf-sweep .gf-reading b") == ["k = 2"]
    assert page.texts("h1") == ["A plan for 2 facilities"]
    heights = page.page.evaluate(
        "[...document.querySelectorAll('.gf-cost-bar')].map((bar) => bar.getBBox().height)"
    )
    assert [round(height / heights[0], 3) for height in heights] == [
        round(plan.objective / sweep[1].objective, 3) for plan in sweep
    ]
