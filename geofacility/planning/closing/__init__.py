"""Plans in which existing facilities close."""
