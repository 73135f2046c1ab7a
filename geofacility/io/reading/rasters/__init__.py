"""A GeoTIFF as demand. Only `geotiff.py` imports rasterio, which the extra `raster` installs."""
