"""The world's postcodes and towns, which ship with the package, and how typed text is matched to them."""
