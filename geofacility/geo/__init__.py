"""Files, coordinate systems, geodesics and roads."""
