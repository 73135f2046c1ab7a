"""Most of a small plan's time goes on imports, so a request must not load what only others need."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.scenes import quick

ROOT = Path(__file__).parents[1]
LIBRARIES = "folium jinja2 requests xyzservices highspy openpyxl rasterio dask scipy.spatial scipy.sparse"
OWN = """dca geo.roads io.matrices io.locations io.reading.geocoding planning.alternatives.regions
    planning.closing.search solver.continuous.bounds solver.discrete.search solver.paper solver.split"""
UNWANTED = [*LIBRARIES.split(), *(f"geofacility.{name}" for name in OWN.split())]
REQUESTS = {
    "python": "import geofacility as gf; plan = gf.plan('towns.csv', 2); str(plan); plan.save('plan.html')",
    "command": "from geofacility.cli import app; "
    "app('plan towns.csv -k 2 -o plan.html'.split(), standalone_mode=False)",
}


@pytest.mark.parametrize("way", quick(REQUESTS, "python"))
def test_a_plain_plan_with_its_map_imports_only_what_it_uses(way, tmp_path):
    (tmp_path / "towns.csv").write_text("lon,lat\n2.35,48.86\n4.84,45.76\n5.37,43.3\n-1.55,47.22\n")
    code = f"{REQUESTS[way]}; import sys; open('modules', 'w').write(' '.join(sys.modules))"
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=variables, check=True)
    assert (tmp_path / "plan.html").exists()
    assert set(UNWANTED) & set((tmp_path / "modules").read_text().split()) == set()
