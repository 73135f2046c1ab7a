"""Rows take their point or shape from the user's own layer, joined by id, postcode or town."""
