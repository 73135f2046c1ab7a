"""Kernels for geodesics on an ellipsoid about as flat as the Earth, with an equatorial radius of 1.

Rows go through in blocks, and the trigonometry is polynomial, so that the loops vectorise. What a kernel
cannot be sure of, it marks for its caller.
"""

import math

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.jit import inner, kernel

_BLOCK = 256
# Where each quantity begins in the work array. Points take three blocks.
_START, _END, _SHIFT, _RATIO, _LENGTH = (blocks * _BLOCK for blocks in (0, 3, 6, 7, 8))
WORK_SIZE = 9 * _BLOCK

# Taylor coefficients, highest first: of sin(t) / t and cos(t) in t^2, and of t / sin(t) in 1 - cos(t).
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(11, -1, -1))
_ARC = tuple(2**n / ((2 * n + 1) * math.comb(2 * n, n)) for n in range(14, -1, -1))

# Squared chords. Under 20 m, rounding is too large a share of a length. Within 600 km of the antipode, the
# iteration may crawl, or find a geodesic that is not the shortest.
_SHORTEST, _LONGEST = 1e-11, 3.99
# A length is good to about this share, or is given up after so many rounds.
_TOLERANCE, _ROUNDS = 2e-11, 6


@inner
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    value = 0.0
    for term in range(len(coefficients)):
        value = value * x + coefficients[term]
    return value


@inner
def _sine_and_cosine(degrees: float) -> tuple[float, float]:
    half_turns = np.rint(degrees * (1 / 180))
    angle = (degrees - 180 * half_turns) * (math.pi / 180)
    sign = 1 - 2 * (half_turns - 2 * np.floor(half_turns / 2))
    return sign * angle * _polynomial(_SINE, angle * angle), sign * _polynomial(_COSINE, angle * angle)


@inner
def _lift(flattening: float, block: Floats) -> None:
    """From longitude and latitude to x, y and z on the auxiliary sphere, in place."""
    for r in range(_BLOCK):
        sin_lon, cos_lon = _sine_and_cosine(block[r])
        sin_lat, cos_lat = _sine_and_cosine(block[_BLOCK + r])
        height = (1 - flattening) * sin_lat
        scale = 1 / math.sqrt(height * height + cos_lat * cos_lat)
        block[r], block[_BLOCK + r] = scale * cos_lat * cos_lon, scale * cos_lat * sin_lon
        block[2 * _BLOCK + r] = scale * height


@inner
def _load(flattening: float, points: Floats, first: int, work: Floats) -> int:
    """Lift a block of points, padded with the last one, to the start of `work`. Returns their number."""
    count = min(_BLOCK, len(points) - first)
    for r in range(_BLOCK):
        row = first + min(r, count - 1)
        work[_START + r], work[_START + _BLOCK + r] = points[row, 0], points[row, 1]
    _lift(flattening, work[_START:])
    return count


@inner
def _arc(chord2: float) -> tuple[float, float]:
    """The sine of the arc over this squared chord of a unit circle, and the arc over its sine."""
    cos_half = math.sqrt(1 - chord2 / 4)
    cos_quarter = math.sqrt((1 + cos_half) / 2)  # a quarter of any arc is within reach of the series
    return math.sqrt(chord2) * cos_half, _polynomial(_ARC, 1 - cos_quarter) / (cos_quarter * cos_half)


@inner
def _guess_shifts(flattening: float, work: Floats) -> None:
    """How much longitudes differ more on the auxiliary sphere: a series in the chord, good to 2,000 km."""
    eccentricity = flattening * (2 - flattening)  # squared
    for r in range(_BLOCK):
        x, y, z = work[_START + r], work[_START + _BLOCK + r], work[_START + 2 * _BLOCK + r]
        u, v, w = work[_END + r], work[_END + _BLOCK + r], work[_END + 2 * _BLOCK + r]
        along, across = x * u + y * v, x * v - y * u
        arc_ratio = 1 + (1 - along - z * w) / 3
        work[_SHIFT + r] = eccentricity / 2 * across * (1 + 0.75 * eccentricity * along) * arc_ratio


@inner
def _iterate(flattening: float, work: Floats) -> int:
    """A round of Vincenty's (1975) inverse method, in his letters. Returns how many lengths need another.

    A shift that is a little off gives a true geodesic that misses its end by a little longitude. Clairaut's
    constant is the length per longitude, so the miss is made good to first order, which saves most rounds.
    """
    f, unsettled = flattening, 0
    second_eccentricity = 1 / (1 - f) ** 2 - 1  # squared
    for r in range(_BLOCK):
        x, y, z = work[_START + r], work[_START + _BLOCK + r], work[_START + 2 * _BLOCK + r]
        u, v, w = work[_END + r], work[_END + _BLOCK + r], work[_END + 2 * _BLOCK + r]
        shift = work[_SHIFT + r]
        sine = shift * (1 - shift**2 * (1 / 6 - shift**2 * (1 / 120)))
        cosine = 1 - shift**2 * (1 / 2 - shift**2 * (1 / 24))
        u, v = u * cosine - v * sine, u * sine + v * cosine

        chord2 = (u - x) ** 2 + (v - y) ** 2 + (w - z) ** 2
        sin_sigma, arc_ratio = _arc(chord2)
        sigma, cos_sigma, sin_alpha = arc_ratio * sin_sigma, 1 - chord2 / 2, (x * v - y * u) / sin_sigma
        cos2_alpha = 1 - sin_alpha**2
        # cos(2 sigma_m) times cos2_alpha, which is 0 on the equator. cm and bm are c and b times that cosine.
        middle = cos2_alpha * cos_sigma - 2 * z * w

        factor = f / 16 * (4 + f * (4 - 3 * cos2_alpha))
        c, cm = factor * cos2_alpha, factor * middle
        miss = (1 - c) * f * sin_alpha * (sigma + sin_sigma * (cm + cos_sigma * (2 * cm**2 - c**2))) - shift

        u2 = second_eccentricity * cos2_alpha
        a = 1 + u2 / 16384 * (4096 + u2 * (-768 + u2 * (320 - 175 * u2)))
        factor = second_eccentricity / 1024 * (256 + u2 * (-128 + u2 * (74 - 47 * u2)))
        b, bm = factor * cos2_alpha, factor * middle
        third = bm * (4 * sin_sigma**2 - 3) * (4 * bm**2 - 3 * b**2) * (1 / 24)
        delta_sigma = sin_sigma * (bm + cos_sigma * (2 * bm**2 - b**2) / 4 - third)
        length = (1 - f) * a * (sigma - delta_sigma) + sin_alpha * miss

        # A settled row keeps its shift, so that its length does not depend on the rest of its block.
        is_usable = (chord2 > _SHORTEST) & (chord2 < _LONGEST)
        is_settled = miss**2 <= 2 * _TOLERANCE * sigma * sin_sigma
        work[_LENGTH + r] = length if is_usable & is_settled else math.nan
        work[_SHIFT + r] = shift + (miss if is_usable > is_settled else 0.0)
        unsettled += is_usable > is_settled
    return unsettled


@kernel
def fill_lengths(
    flattening: float, starts: Floats, ends: Floats, labels: Ints, work: Floats, out: Floats
) -> None:
    """The geodesic from each start to ends[label], given in degrees. NaN where it is very short or long."""
    for first in range(0, len(starts), _BLOCK):
        count = _load(flattening, starts, first, work)
        for r in range(_BLOCK):
            end = labels[first + min(r, count - 1)]
            work[_END + r], work[_END + _BLOCK + r] = ends[end, 0], ends[end, 1]
        _lift(flattening, work[_END:])
        _guess_shifts(flattening, work)
        for _ in range(_ROUNDS):
            if not _iterate(flattening, work):
                break
        for r in range(count):
            out[first + r] = work[_LENGTH + r]


@inner
def _cube(work: Floats, r: int, per_unit: float) -> int:
    """A hash of the cube that holds a point."""
    x, y, z = work[r] * per_unit, work[_BLOCK + r] * per_unit, work[2 * _BLOCK + r] * per_unit
    return int(x) * 73856093 + int(y) * 19349663 + int(z) * 83492791


@inner
def _squared_chord(work: Floats, r: int, places: Floats, place: int) -> float:
    x, y, z = work[r], work[_BLOCK + r], work[2 * _BLOCK + r]
    return float((places[place, 0] - x) ** 2 + (places[place, 1] - y) ** 2 + (places[place, 2] - z) ** 2)


@kernel
def fill_labels(
    flattening: float,
    points: Floats,
    places: Floats,
    neighbours: Ints,
    gaps: Floats,
    hints: Ints,
    cubes_per_unit: float,
    work: Floats,
    out: Ints,
) -> None:
    """The geocentric place nearest to each point in degrees; its complement, ~place, in a near tie.

    The search starts from a hint, the answer for an earlier point nearby. By the triangle inequality, it need
    only look at places within twice that distance of the hint (Orchard 1991). `neighbours` lists all places
    by their distance from each, and `gaps` has the squared chords. `hints` is a hash table of cubes, whose
    length is a power of 2. No answer depends on it, so threads may share it.
    """
    squash = 1 - flattening
    for first in range(0, len(points), _BLOCK):
        count = _load(flattening, points, first, work)
        # In a loop of their own, which has no branch to mispredict, the look-ups overlap.
        for r in range(count):
            work[2 * _BLOCK + r] *= squash
            hint = out[first + r] = hints[_cube(work, r, cubes_per_unit) & (len(hints) - 1)]
            # Twice the chord, and enough more to take in every near tie.
            work[_LENGTH + r] = 4.1 * _squared_chord(work, r, places, hint) + 1e-19
        for r in range(count):
            hint = label = out[first + r]
            best, second = math.inf, math.inf
            for n in range(len(places)):
                if gaps[hint, n] > work[_LENGTH + r]:
                    break
                chord2 = _squared_chord(work, r, places, neighbours[hint, n])
                label = neighbours[hint, n] if chord2 < best else label
                best, second = min(best, chord2), min(second, max(best, chord2))
            if label != hint:
                hints[_cube(work, r, cubes_per_unit) & (len(hints) - 1)] = label
            # Curvature varies by 3 f over the surface, so the squared chords of two equal geodesics differ
            # by a share of at most 1.5 f times either. The rest is for rounding.
            is_clear = second > best * (1 + 2 * flattening * best + 1e-9) + 1e-20
            out[first + r] = label if is_clear else ~label


@kernel
def add_pulls(
    flattening: float,
    points: Floats,
    weights: Floats,
    labels: Ints,
    places: Floats,
    power: int,
    unit: float,
    work: Floats,
    sums: Floats,
) -> None:
    """Add to sums[place] its cost, its pull in x, y and z, its Weiszfeld weights, and the weight under it.

    Points are in degrees, and places geocentric. Distance is the solver's. Under means within `unit`.
    """
    squash = 1 - flattening  # also the curvature of the solver's arcs
    for first in range(0, len(points), _BLOCK):
        count = _load(flattening, points, first, work)
        for r in range(count):
            place = labels[first + r]
            work[r] -= places[place, 0]
            work[_BLOCK + r] -= places[place, 1]
            work[2 * _BLOCK + r] = squash * work[2 * _BLOCK + r] - places[place, 2]
        for r in range(_BLOCK):
            sine, arc_ratio = _arc(
                squash**2 * (work[r] ** 2 + work[_BLOCK + r] ** 2 + work[2 * _BLOCK + r] ** 2)
            )
            work[_LENGTH + r], work[_RATIO + r] = sine * arc_ratio * (1 / squash), arc_ratio
        for r in range(count):
            place, weight, distance = labels[first + r], weights[first + r], work[_LENGTH + r]
            sums[place, 0] += weight * distance * (distance if power == 2 else 1.0)
            if power == 1 and distance <= unit:
                sums[place, 5] += weight
                continue
            pull = weight if power == 2 else weight / distance
            for a in range(3):
                sums[place, 1 + a] += pull * work[_RATIO + r] * work[a * _BLOCK + r]
            sums[place, 4] += pull
