"""Choosing among the junctions of a network that is too large for a matrix of costs."""
