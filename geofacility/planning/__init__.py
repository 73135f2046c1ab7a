"""Demand, travel, rules and plans."""
