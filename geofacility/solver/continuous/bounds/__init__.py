"""Bounds that no freely placed plan can beat. docs/methods/proof.md gives the argument."""
