"""The tuning of the assignment."""

# The split assignment
SAMPLE_ROWS_PER_FACILITY = 30  # in the first sample for dual prices: more is slower, and leaves fewer paths
MAX_EDGES = 2_000_000  # of the graph of facilities: memory, against the paths that it can find
HEAVY_ROW = 2.5  # in typical loads: a lower value pins more rows, for slower and better rounding

# Exchanges. A larger core has more moves into and out of each facility: it repairs more, and is slower.
GROWING_CORE_SIZES = (16, 32, 64, 128)  # tried in turn by `assign_rows` while a limit is broken
CORE_SIZE, REPAIR_CORE_SIZE = 10, 24  # in `balance`, with the limits kept and broken
MIN_TRIALS, TRIALS_PER_FACILITY = 2000, 20  # forced moves in `assign_rows`: time against cost
TRIAL_STEPS = 14  # moves that may follow a forced one: longer chains, against more trials in the same time
FIRST_PENALTY = 0.3  # in typical costs of moving load: lower finds cheaper repairs, in more steps
PENALTY_GROWTH = 1.5  # when no repair pays: lower finds cheaper repairs, in more steps
PRICE_MARKUP = 1.1  # on the dual price in a penalty: higher drives excess load harder towards spare room

# The integer program. More pairs of row and facility, or more work, solve more cases exactly but take longer.
EXACT_PAIRS, EXACT_PAIRS_IF_INFEASIBLE = 400, 3000
PROGRAM_WORK = 3e5
