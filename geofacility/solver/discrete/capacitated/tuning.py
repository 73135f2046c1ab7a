"""The tuning of the search and bound under load limits. Work is counted in entries of the cost matrix."""

from geofacility.solver.strategies import StrategyTuning

# Which method runs. Higher limits give better plans and bounds, for more memory and time.
DENSE_PAIRS, DENSE_ROWS = 4_000_000, 4000  # up to these, the annealing sees the whole matrix
EXACT_PAIRS = 200  # up to this, the exact solver finishes every search
UNCAPACITATED_EFFORT = 0.3  # for the start that ignores the loads: a better start, against time

# Effort. More of each gives better plans, and takes longer.
ROUNDS, ROUND_MOVES, ROUND_WORK = 3, 800, 4e8  # of annealing; moves are per facility, here and below
SAMPLE_MOVES, SAMPLE_WORK = 1500, 6e8
SWEEPS, REGION_MOVES, SWEEP_WORK = 3, 60, 2e8
ALTERNATION_WORK = 6e8
COVERING_EFFORT = 0.7  # the share of a round that seeks the most coverage
REPAIR_EFFORT, REGION_REPAIR_EFFORT = 0.3, 0.6  # for one repair; by regions it visits only a few of them
SAMPLE_REPAIR_EFFORT = 0.08  # low, since a sample's count and worst trip are only rough for the whole
STRATEGY = StrategyTuning(
    batch_share=1 / 20, probe_effort=0.12, first_cut=0.05, cut_growth=1.5, tie_break_effort=0.3
)

# Annealing
HOT, COLD = 0.04, 0.004  # temperatures, in costs per facility: hotter escapes more, and converges later
GROUP = 14  # facilities that a move may rebalance: more pass load farther, in slower moves
MIN_NEIGHBOURS, EXTRA_NEIGHBOURS = 3, 6  # that join the group at each end of a move: the same trade
POLISH_TRIALS = 5  # forced exchanges per facility after a promising move: cost, against time
NEAR_SITES = 32  # of each row, to which a facility may move: wider moves, against slower ones
LOCAL_SHARE = 0.7  # of moves, which take the row's own facility rather than a distant one
FOCUS_SHARE = 0.7  # of moves, which aim at a broken rule if there is one: repair, against exploration
REASSIGN_SHARE = 0.1  # of moves, which pick no new site: better assignments, against new sites
HOLD_SHARE = 0.25  # of moves, in which the moved facility may not relocate: bolder, and more often rejected
RESIZE_SHARE = 0.25  # of moves, which close a facility if the count is free; as many open one
PENALTY_DECAY = 0.01  # per batch, of a row's raised penalty weight: higher forgets hard rows sooner
BATCH_WORK = 300_000  # between updates of temperature and penalties: overhead, against response

# Sets of sites under opening costs. More of each finds better sets, and takes longer.
SITE_SET_PAIRS, SITE_SET_ASCENT_WORK = 250_000, 3e8  # the largest matrix searched so, and its relaxation
SITE_SET_ENTRIES = 12_000_000  # the sets listed, times the sites
SITE_SETS_TRIED, SITE_SETS_ASSIGNED = 400, 25  # with split rows, and with whole ones
CHECK_SCALE = 0.15  # of a round of annealing, which must beat the best set for the full rounds to run

# Large instances. Larger samples and regions are truer to the whole, and get fewer moves for the same work.
SAMPLE_ROWS, MIN_SAMPLE_ROWS, MAX_SAMPLED_FACILITIES = 30, 1500, 250  # the first is per facility
REGION_FACILITIES, REGION_ROWS, REGION_SITES = 12, 5000, 30  # the last is per facility
RELOCATION_SITES = 24  # tried for each facility in an alternation: longer steps, against slower ones

# Allocation to open sites
BLOCK_PAIRS = 2_000_000  # read at once: memory, against the overhead of each call
NEAREST_FACILITIES = 8  # first offered to each row: more keep tight limits sooner, in slower assignments
MAX_OFFERED_PAIRS = 10_000_000  # memory, against the reach of an assignment under tight limits

# Bounds. More work, steps or pairs give a tighter bound, and take longer.
SEARCH_EXACT_WORK, PROOF_WORK = (3e8, 1e6), (6e9, 3e6)  # each for the relaxation and for HiGHS
SUBGRADIENT_STEPS, PATIENCE, STEP_DECAY = 4000, 25, 0.6  # the step shrinks after PATIENCE without a gain
DEFLECTION = 0.7  # share of the last direction that is kept: less zigzag, against slower turns
KNAPSACK_ITEMS, KNAPSACK_NODES = 80, 3000  # beyond these, a knapsack is bounded by its linear relaxation
UNRELAXED_PAIRS = 150  # up to this, HiGHS alone is quicker than the relaxation
PROGRAM_PAIRS, TIMED_PROGRAM_PAIRS = 25_000, 150_000  # the most that HiGHS gets, without and with a deadline
