"""Gauges, sets, projections and smoothing."""
