"""Demand whose rows may be shared among facilities, under load limits."""
