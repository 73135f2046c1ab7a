"""Small GeoTIFFs for tests."""

import numpy as np
import rasterio
from rasterio import Affine

NEAR_PARIS = Affine(0.01, 0, 2, 0, -0.01, 49)


def write_raster(path, values, transform=NEAR_PARIS, crs="EPSG:4326", *, mask=None, set=None, **profile):
    """`set` holds attributes of the open file, such as `scales`."""
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    shape = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **shape, **profile) as raster:
        for name, value in (set or {}).items():
            setattr(raster, name, value)
        raster.write(bands)
        if mask is not None:
            raster.write_mask(np.array(mask))
    return path
