"""The constants of the paper's method, and what each trades.

Lengths are in spreads: the demand's mean distance from its centroid.
"""

# A stage ends when the facilities move less than this on average. Less gains digits, in more iterations.
TOLERANCE = 1e-7
# The paper's three values of mu leave the second stage to crawl. With more, each starts near its end.
STAGES = 8
LAST_MU = 2e-5  # of the first: less follows the gauge's kinks more closely, but no step is longer than mu
# Times the usual first mu, for one facility's first start. More smooths away the hollows between repelling
# rows, but makes all starts end alike, so the later ones do without it.
WIDE_MU = 20.0
MAX_ITERATIONS = 100_000  # per stage
# Coordinates are rounded to this many decimals, so that the noise of a change of unit cannot break a tie.
DECIMALS = 10
# Rows x facilities. An iteration holds them all, in about 60 bytes each.
MAX_PAIRS = 10_000_000
