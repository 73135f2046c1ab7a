"""How numba is made to compile kernels quickly, and to load them more quickly still.

These modules extend numba's core classes, so pyproject.toml caps its version.
"""
