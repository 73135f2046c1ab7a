"""The algorithms of Nam, Giles and Rector in plain NumPy."""
