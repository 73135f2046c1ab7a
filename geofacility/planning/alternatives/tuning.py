"""The constants of the search for alternatives, each with what it trades."""

# An area's edge lies between this share of the tolerance and all of it. Nearer to 1 takes more vertices.
EDGE_SHARE = 0.95
# The edge is never drawn for less than this tolerance, which rounding would drown.
LEAST_TOLERANCE = 1e-7
# Of a service distance: an edge that it sets lies at most this far inside. Less takes more vertices.
REACH_PRECISION = 5e-4
# Of the demand's longer side: how far beyond it the areas go on.
MARGIN = 0.05
# Cells are split while at most so many are undecided. More finds smaller islands, and is slower.
CELLS, CELLS_PER_FACILITY = 250, 15
# Pairs of a row and a place that are measured at once. More calls Python less, and fits the cache worse.
PAIRS_PER_TABLE = 1 << 16

# Under load rules, an area grows by rounds, in each of which the demand is assigned afresh for some places
# by its edge and some away from it. More comes closer to the whole area.
MOST_ROUNDS = 6
EDGE_PROBES, FAR_PROBES = 10, 4
# Of an area's width: how far outside its edge they lie. An area that would grow by less is left as it is.
PROBE_STEP = 0.015

SUBSTITUTES = 3
# Under load rules, the most substitutes per facility for which the demand is assigned afresh.
MOST_ASSIGNMENTS = 300
# Pairs of a row and a site that are held at once, and the most that are gone through in all.
PAIRS_PER_BLOCK = 1 << 21
MOST_PAIRS = 4_000_000_000
# On a road network with more sites than this, the paths for all the blocks would take hours.
MOST_SITES = 100_000
