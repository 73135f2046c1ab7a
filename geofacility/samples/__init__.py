"""Real data that ship with the package: demand to try it on, the map's outline, and the gazetteer.

They come from GeoNames (CC BY 4.0), the US Census Bureau, Natural Earth and others; see CREDITS.txt.
"""

from pathlib import Path

from geofacility.errors import require_choice

# The outline and the gazetteer hold their coordinates as whole numbers of these steps.
STEPS_PER_DEGREE = 1000

_FILES = ("cities.geojson", "counties.parquet", "states.parquet", "outline.parquet", "towns.parquet")


def path(name: str) -> Path:
    """The file of a sample, named with or without its suffix.

    `cities` are the US cities of 15,000 people or more, with `name`, `state` and `population`.
    `counties` and `states` are US polygons with `fips` and `name`.

    >>> from geofacility import samples
    >>> samples.path("cities").name
    'cities.geojson'
    """
    files = {Path(file).stem: file for file in _FILES}
    if name not in _FILES:
        require_choice("sample", name, files)
    return Path(__file__).with_name(files.get(name, name))
