"""The tuning of the search on a sample of a network's junctions."""

from typing import NamedTuple


class Round(NamedTuple):
    """Lengths are multiples of the mean trip from a facility to its rows.

    Attributes:
        anywhere: The share of the sample that is drawn from all over: new layouts against refinement.
        radius: Around the facilities, in which the rest is drawn: bold moves against fine ones.
        margin: By which a site may be farther from a row than its facility is: freer moves, against fewer.
        effort: Of the search on the sample: quality against time.
    """

    anywhere: float
    radius: float
    margin: float
    effort: float


ROUNDS = (
    Round(1.0, 0, 2.0, 0.1),
    Round(0.4, 0.6, 1.5, 0.2),
    Round(0.2, 0.4, 1.0, 0.1),
    Round(0, 0.25, 0.6, 0.05),
)
LAST_ROUND = Round(0, 0.08, 0.3, 0.02)
LOADED_ROUNDS = ROUNDS[::2]  # under load limits, where each round takes far longer

SEARCHED_NODES, ENTRIES = 40_000_000, 1_200_000  # of one round: more sites, against time and memory
SITES, SITES_PER_FACILITY = 2_500, 25  # the most in one round: quality against the time to read their costs
BATCH = 32  # sites between two looks at those budgets: overhead against overshoot
TIER_RATIO = 4  # each tier of junctions is the best connected part of the last: fewer, against finer
CELLS, CELLS_PER_FACILITY = 6_000, 200  # left after merging rows: accuracy against time
LOADED_CELLS, LOADED_CELLS_PER_FACILITY = 2_000, 60  # the same under load limits
SPARE_CAPACITY = 1.2  # on the load, in the first plan without `k`: limits kept at once, against removals
DETOUR_MARGIN = 1.5  # on the longest detour so far, added to the margins: freer assignments, against time
HARD_ROWS = 1_000  # that leave their cells in a round, where the longest trips matter: accuracy against time
EVEN_CELLS = 0.5  # the power of weight in merging, there: lower is finer in the outskirts, coarser in town
FINER = 3  # times as many cells in the last round: accuracy against time
LAST_PAIRS = 8_000_000  # rows x sites in the last round: more sites, against time
WIDENINGS = (1.0, 4.0)  # of the margins, tried in turn before none at all while load limits cannot be kept
PROVABLE_PAIRS = 2_000_000_000  # a proof reads every pair, several times: a bound against hours
PROOF_EFFORT = 0.05  # of the search on all sites that comes before it: a smaller gap against time
