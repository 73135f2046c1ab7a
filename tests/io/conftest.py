import pytest


@pytest.fixture(autouse=True)
def _small_osm_index(request, monkeypatch):
    """GDAL clears 100 MB of memory each time that it opens an extract, however few nodes it has."""
    if "shared" not in request.fixturenames:
        monkeypatch.setenv("OSM_MAX_TMPFILE_SIZE", "1")
