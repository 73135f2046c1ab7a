"""Distances from places to demand of any shape, under any gauge, on a plane or a globe."""
