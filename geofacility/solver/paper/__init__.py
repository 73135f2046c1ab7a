"""Free placement by the printed algorithms of `gf.dca`, in place of the search."""
