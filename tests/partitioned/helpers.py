from itertools import pairwise

import numpy as np
import pyproj


def write_parts(table, folder, cuts=(0, 1000, 1000, 4500, None)):
    """Unequal files, of which one is empty."""
    folder.mkdir(exist_ok=True)
    for number, (start, end) in enumerate(pairwise(cuts)):
        table[start:end].to_parquet(folder / f"part-{number}.parquet", index=False, row_group_size=500)
    return folder


def geodesic_km(table, facilities):
    """A column per facility."""
    geod, ones = pyproj.Geod(ellps="WGS84"), np.ones(len(table))
    sites = zip(facilities["lon"], facilities["lat"], strict=True)
    return (
        np.column_stack([geod.inv(table["lon"], table["lat"], x * ones, y * ones)[2] for x, y in sites])
        / 1000
    )
