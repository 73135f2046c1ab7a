import openpyxl
import pandas as pd

import geofacility as gf


def test_the_panel_and_the_workbook_show_groups_as_text(visit, tmp_path):
    column, names = "<b>{{ 7*7 }}</b>", ["<img src=x onerror=alert(1)>", "=1+1"]
    rows = pd.DataFrame({"x": [1, 8], "y": 0, column: names})
    old, new = (pd.DataFrame({"x": [x], "y": 0}) for x in (0, 10))
    plan = gf.evaluate(rows, new, input_crs="plane", rules=gf.Rules(existing=old)).including(
        bands=[5], by=column
    )
    page = visit(plan.map())
    assert f"By {column}" in page.texts("h2")
    bands, first, second = ["5", "2", "100%", "50.0%"], ["1", "1", "1"], ["1", "2was 8", "2was 8"]
    assert page.texts(".gf-listing td") == [*bands, names[0], *first, names[1], *second]
    plan.save(tmp_path / "plan.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "plan.xlsx")["by"]["A3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
