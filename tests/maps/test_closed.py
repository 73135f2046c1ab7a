import geofacility as gf
from tests.maps.scenes import AWKWARD_TEXTS
from tests.scenes import points


def test_the_page_shows_what_closes_and_who_shares_a_row(visit):
    rows = points([(5, 50), (9, 50), (7, 51)], 4326, name=["West", "East", "City"], tonnes=[10, 10, 40])
    depots = points([(5, 50), (9, 50), (7, 47)], 4326, name=["A", "B", AWKWARD_TEXTS[0]], room=[40, 20, 40])
    rules = gf.Rules(existing=depots, close=1, capacity="room", split=True)
    page = visit(gf.plan(rows, weight="tonnes", rules=rules).map())
    assert page.texts("h1") == ["2 facilities: 1 closed"]
    assert page.texts(".gf-closed td:first-child") == [AWKWARD_TEXTS[0]]
    assert page.hover(7, 47)[0] == AWKWARD_TEXTS[0]
    shares = [text.split(",")[0] for text in page.hover(7, 51)[3:]]
    assert shares == ["A", "75%", "B", "25%"]
    assert page.colour_at(7, 47)[3] > 200
    with page.repainting():
        page.page.uncheck("[name=closed]")
    assert page.colour_at(7, 47)[3] < 200
