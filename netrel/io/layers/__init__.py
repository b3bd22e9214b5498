"""Map layers, in and out. They need pyogrio, shapely and pyproj, which are the extra `gis`."""
