"""The tuning of the search among given sites and of its bounds, without load limits.

Work is counted in table entries read, so that a run repeats; more of it is slower and finds or proves more.
"""

from geofacility.solver.strategies import StrategyTuning

# Reading the costs
BLOCK_PAIRS = 1 << 20  # read at once: memory, against the overhead of each call
CACHED_PAIRS = 20_000_000  # up to here the matrix is stored: memory, against computing costs again
SCANNED_PAIRS = 10_000_000  # beyond this, rows look only at nearby sites: faster, and may miss the cheapest
TILE_ROWS = 128  # rows that share their nearby sites: fewer calls, against more sites for each row
TILE_MARGIN = 1.3  # on the radius that is enough in the plane: slower, and safer for other costs
ORDERED_ROWS = 16_000  # beyond this, rows are sorted by place: one sort, against cache misses in every move
WORK_PER_CALL = 20_000_000  # of a kernel: overhead, against how soon a stop is noticed

# Tables for the search
ENTRIES = 3_000_000  # memory and time per table, against how many sites it holds
WHOLE_PAIRS = 40_000  # up to here nothing is left out of a table: exact, but slower on more
DEPTH, POLISH_DEPTH = 4, 3  # a list ends at this many facilities: deeper prices moves better, and is slower
NEARBY_SHARE = 0.5  # of a pool, taken from around the plan: refinement against exploration
UNLISTED_FACTOR = 1.5  # on the distance charged past a list's end: higher keeps moves to what is known
MAX_COST_FACTOR = 16  # on the best plan's value, for one entry: truer detours, against more rounding
MERGED_ROWS, ROWS_PER_FACILITY = 8_000, 40  # left after merging rows: accuracy against time
POLISH_ROUNDS, POLISH_SITES = 6, 20  # descents, and sites tried per facility: quality against time

# The least total cost
ENUMERATION_WORK = 1e7  # up to here every plan is tried: exact, but slower than the search on more
WORK_PER_ENTRY, WORK_PER_FACILITY, MOST_WORK = 20_000, 4e6, 2e9  # of one search: quality against time
LIGHT_EFFORT = 0.2  # up to here, one table fewer is searched: less overhead, against less variety
ASCENT_SHARE = 0.4  # of the work: a better guide and an earlier proof, against less annealing
CORE_SITES = (3, 6)  # per facility, tried in turn: a small core anneals faster, and may lack a good site
SWEEPS, FEWEST_SWEEPS = 400, 60  # passes in a cooling, and the fewest that repay its overhead
COOLING, COOLING_STEPS = 12.0, 24  # first temperature over last, and stages: fine moves against bold ones
# A run of annealing is (first temperature in mild moves, share of the work): hotter roams, and settles later.
CORE_RUN, FULL_RUN, LONG_RUN, UNGUIDED_RUNS = (0.5, 0.2), (0.2, 0.2), (0.5, 0.8), ((1.0, 0.5), (0.3, 0.5))
OSCILLATION_SHARE = 0.8  # of the work under a tight `within`: infeasible plans explored, against annealing
TEMPERATURE_PROBES = 200  # moves priced to set the first temperature: a steady estimate against overhead
WIDE_GAP = 5e-4  # to the bound; beyond it the search goes on at length: quality against time
PENALTY_STEP, PENALTY_GROWTH, PENALTY_DECAY = 0.02, 0.3, 0.6  # higher is feasible sooner, and roams less
BRANCHED_ENTRIES, BRANCH_WORK = 1_000_000, 3e7  # of the search's own branching: an early end against time
PENALTY_TRIALS, PENALTY_FACTOR = 7, 8.0  # bisecting the penalty under `cover`: precision against range

# Covering
COVER_WORK_PER_ENTRY, COVER_ATTEMPT_WORK = 10_000, 5e8  # of one attempt: successes against slow failures
COVERAGE_EFFORT, SHARE_EFFORT, PENALTY_EFFORT = 0.5, 0.25, 0.05  # searches for cover: quality against time
SHORTENING_EFFORT = 0.2  # the most for regaining the share at each shorter radius: quality against time
COVER_TOTAL_WORK = 8e9  # of all attempts for one aim: the last improvements, against time on large inputs
FEWEST = StrategyTuning()  # that class says what each field trades
SHORTEST = StrategyTuning(probe_effort=1 / 30)  # a p-centre search makes more probes, so each gets less
DECISION_WORK = 5e8  # after a failed search: a plan or a proof that there is none, against a slower refusal

# Maximal covering by heat-bath annealing
HEAT_BATH_WORK, HEAT_BATH_SWEEPS = 4.2, 1800  # in all, on the table's work; and of one cooling, per entry
HEAT_BATH_RUNS, HEAT_BATH_STAGES = 32, 60  # the most coolings, and the temperatures of each
HEAT_BATH_ROUNDS = (5 / 8, 2 / 8, 1 / 8)  # of the coolings: first new plans, and then the best again
HEAT_BATH_SITES = 20  # per facility in the first round's core: fewer anneal faster, and may lack a good site
HEAT_BATH_PAIRS = 30_000_000  # facilities x sites, above which swaps are annealed instead: memory
MOVING_SHARES = 0.5, 0.17  # of its first and last steps that change the cover: roaming against settling
REHEATING_SHARES = 0.33, 0.11  # the same from a good plan, which more heat would undo
FAR_STEP_SHARE = 0.1  # of the steps look at any district: facilities where they are needed, against settling
COMPARED_ROWS = 64  # of a site, to find its likes: fuller blocks, against the time to form them
RECOMBINING_SHARE = 0.06  # of the table's work, for each search among the coolings' sites

# The volume algorithm. An ascent is (most rounds, rounds without progress before the step shrinks):
# more of either gives a higher bound, more slowly.
SEARCH_ASCENTS = ((100, 10), (250, 10), (500, 10), (1000, 10))  # the search rounds a plan after each
ROOT_ASCENT, NODE_ASCENT, POOL_ASCENT, COVER_ASCENT = (3000, 20), (80, 5), (200, 10), (2000, 20)
FIRST_STEP, LEAST_STEP, MOST_STEP = 0.1, 1e-5, 2.0  # in Polyak steps: longer rises sooner, and overshoots
STEP_GROWTH, STEP_DECAY = 1.1, 0.66  # nearer to 1 is steadier, and slower to adapt
NODE_OVERSHOOT = 0.3  # of the gap, by which a node aims past the best plan: longer steps, against precision
MOST_BLEND = 0.1  # a new subgradient's share in the direction: responsiveness against zigzag

# Proofs
PROOF_WORK, PROOF_ENUMERATION_WORK = 6e9, 1e8  # without a time limit: the gap against time
PROOF_ENTRIES, PROOF_WHOLE_PAIRS = 8_000_000, 2_000_000  # as for the search: memory against a tight bound
PRICING_PASSES = 10  # over all the costs, where they fit no table: the gap against time
NODES_PER_DESCENT = 16  # in branch and bound: more nodes, against better plans to prune with
PROGRAM_ENTRIES, COVER_PROGRAM_ENTRIES = 30_000, 20_000  # for HiGHS, which closes more gaps but is slow
PROGRAM_PAIRS, REPELLING_PROGRAM_PAIRS = 15_000, 2_500  # the same under `cover`, and with negative weights
COVER_PROGRAMS = 12  # each on more rows: decided covers against time
MULTIPLIER_TRIALS, BISECTIONS = 8, 10  # for `cover`, and on the radius: precision against work for each
IMPROVEMENTS = 5  # better plans that a proof follows up, each with half the work of the last
PROOF_COVER_EFFORT, TIE_BREAK_EFFORT = 0.1, 0.2  # of searches inside a proof: better plans against time
