import itertools
import math

import numpy as np

from geofacility.solver.jit import kernel


def extremes_and_squares(x, y):
    return min(x, y), max(x, y), min(x, y, 1), x**2, (x + y) ** 3, 2**3


def test_the_short_pipeline_computes_what_python_does():
    compiled = kernel(extremes_and_squares)
    for pair in itertools.product([-2.5, 3, math.inf, math.nan], repeat=2):
        np.testing.assert_array_equal(compiled(*pair), extremes_and_squares(*pair))
