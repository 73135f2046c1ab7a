"""The guide's job for the paper's method, run as a script."""

import runpy
from pathlib import Path

import geopandas as gpd

ROOT = Path(__file__).parents[2]


def test_the_script_prints_what_the_guide_shows(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/job_cities_as_discs.py"), run_name="__main__")
    printed, guide = capsys.readouterr().out.splitlines(), (ROOT / "docs/guide.md").read_text("utf-8")
    shown = [line for line in printed if line.startswith(("Mean distance", "Algorithm 7"))]
    assert [line in guide for line in shown] == [True, True]
    assert "leaflet" in Path("discs.html").read_text(encoding="utf-8")
    assert len(gpd.read_file("ohio.gpkg")) == 88
