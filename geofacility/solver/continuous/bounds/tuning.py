"""What sets the proof's speed and tightness. The bound's validity rests on none of it.

Rounding allowances, on which it does rest, stay where they are used, as do estimates of work.
"""

# When to stop. Work is in nanoseconds of one core, and gaps are relative.
BASE_WORK, WORK_PER_ROW, MAX_WORK = 3e8, 1e7, 1.4e10  # without a time limit: more is slower and tighter
GAP_GOAL, TIMED_GAP_GOAL = 5e-5, 1e-6  # without and with a time limit: lower is slower and tighter
SUPPLY_GAP_GOAL = 2e-4  # with suppliers, whose rounds are dearer
STALL_GAP, TIMED_STALL_GAP = 100, 1000  # in temperatures: a gap that cooling will not close; higher waits
RULES_STALL_GAP = 10  # under rules, whose rounds are dearer
RULES_PROGRESS, SLOW_GAIN = 0.25, 0.005  # of the gap and the objective: three rounds that gain less end it
FEWEST_TIME_SHARE = 0.5  # of a time limit, for the number of facilities: the rest is for the objective
COOLING_DEPTH = 5  # the temperature may fall to the goal over this: deeper gains ever less
LEAST_DECIDED_SHARE = 0.05  # of a cost that is nearly all inbound legs, to measure gaps by: less is tighter
IMPROVE_GAP = 8  # in temperatures: above it a better plan is sought; lower tries more descents
IMPROVE_MARGIN = 1e-4  # that a plan must win by on cells: lower tries more descents on all the rows
SLACK_GAIN = (
    10  # times a geodesic's excess, which a plan must win by under `within`: lower searches on oftener
)

# The rows.
MAX_DIMENSIONS = 4  # more is tighter, but the number of boxes grows exponentially
CELLS_PER_FACILITY, MIN_CELLS, MAX_CELLS = 400, 8_000, 30_000  # more cells are slower and tighter
MIN_CELLS_PER_FACILITY = 30  # overrides MAX_CELLS: more is slower and tighter with many facilities
CELL_EMPHASIS = 0.5  # higher makes cells finer where the weight is, and coarser elsewhere
BLOCK_SIZE = 16  # rows skipped by one test: larger blocks need fewer tests, and fewer are skipped

# The multipliers. The temperature smooths the maximum over columns, relative to the cost per facility.
FIRST_TEMPERATURE = 0.03  # higher converges more easily at first, and needs more halvings
SETTLED, MAX_ROUNDS = 2, 6  # cool once a round changes less, in temperatures, or after so many: speed or care
START_COST, START_SHARE, START_COVER_SHARE = 0.7, 0.8, 0.5  # the first multipliers: a good mix saves rounds
FIRST_TRUST, MAX_TRUST = 0.3, 0.5  # the trust region, relative: wider moves faster but outruns the pool
TRUST_SHRINK, TRUST_GROWTH = 0.7, 1.5  # further from 1 adapts sooner, and oscillates more
TRUST_VIOLATION = 3  # in temperatures: pricing may beat the pool by this; lower shrinks the region sooner
STEP_SHARE = 0.3  # of a row's share, added to its step size: more frees small multipliers, less precisely
SMOOTHING, CELL_SMOOTHING = 0.3, 1.7  # widths over which max(0, .) is smoothed: wider is easier and looser
LBFGS_ITERATIONS, LBFGS_MEMORY, LINE_SEARCH_TRIALS = 60, 8, 12  # more makes a round dearer and better
LBFGS_PRECISION = 1e-3  # in temperatures per facility: lower makes a round dearer and better

# The rules.
START_SURCHARGE = 0.5  # of a row's share, under a share to cover: a good guess saves rounds
REACH_STEP, REACH_GROWTH = 0.01, 1.0  # steps of a row at the service distance: longer outrun the pool
FIRST_SUBSIDY, SUBSIDY_ROOM = 0.2, 2  # how far load multipliers may fall: further is tighter and slower
NEWTON_STEPS, LOAD_PRECISION = 40, 1e-4  # for a column's load multiplier: finer steers better, and slower
RATIO_LEVELS = 16  # loads per weight that cells may have: more follow the loads closer, on coarser cells

# The pool of columns. A larger one makes rounds dearer, and fewer.
COLUMNS_PER_FACILITY, BASE_COLUMNS = 150, 100  # the most that are kept
MAX_ENTRIES = 8_000_000  # row-column pairs kept, of 8 bytes each: memory against rounds
ADMIT_GAIN, KEEP_GAIN = 20, 30  # temperatures below the best gain at which a column enters, and stays
KEEP_TRUST = 0.3  # of the trust radius, added to KEEP_GAIN: more keeps columns that a long step may need
NEGLIGIBLE_GAIN = 12.0  # temperatures below the best gain at which the gradient skips a column: speed or bias
LEADERS_PER_FACILITY, BASE_LEADERS = 2, 8  # best columns measured exactly: more is dearer, and prunes more
ENTRIES_PER_TASK, DISTANCES_PER_TASK = 150_000, 1e7  # fewer keeps more threads busy, with more overhead

# The pricing problem. A branch and bound that is cut short gives a looser bound.
ZONES_PER_FACILITY = 30  # each yields a column: more makes pricing dearer, and rounds fewer
ZONE_PRECISION = 1.3  # a zone seeks its best gain within this factor: lower gives better, dearer columns
MIN_PRICINGS = 10  # one pricing may use the whole work over this: more gives more rounds, each looser
MAX_DEPTH, MAX_BOXES = 80, 100_000  # branching steps and open boxes: time and memory against tightness
EAGER_WORK = 2e4  # a step cheaper than this splits deeper: fewer steps, and more needless boxes
WORK_PER_TASK = 2e7  # less keeps more threads busy, with more overhead
LEAST_SHARED_WORK, TASK_PAIRS = 5e5, 2  # smaller work is split too, in so many pairs: the same trade

# The worst trip. A shortfall is the share by which a trial radius is below the plan's.
FIRST_SHORTFALL, MIN_SHORTFALL = 0.03, 2e-4  # lower aims at a tighter bound, and fails more often
RADIUS_TRIALS, SHORTFALL_RATIO = 7, 1.3  # bisection ends at either: a finer one leaves each trial less work
WORK_SHARES = 3  # a trial may use the work that is left over this: more starves early trials, fewer late ones
BASE_ROWS, ROWS_PER_FACILITY = 600, 60  # rows kept: more is slower and tighter
RADIUS_TEMPERATURE, SHARE_TEMPERATURE = 1e-3, 1e-4  # at which a trial gives up: lower proves more, slowly
SEARCH_EFFORT = 0.1  # of a search from the places that a trial found: more gives a better plan

# Covers in whole facilities.
WORST_WORK, FEWEST_WORK = 3e9, 6e9  # of all trials: more proves closer radii, and higher numbers
EXACT_TRIALS, MIN_EXACT_SHORTFALL = 12, 1e-7  # more and lower end closer to the plan
SHORT_STEP, LONG_STEP, CHEAP_TRIAL = 4, 200, 5e7  # divide the shortfall; the long one after so little work
CLOSE_SHORTFALL, TRIAL_GROWTH = 0.01, 3  # once this close, start no trial that looks too dear to finish
COVER_EFFORT = 0.1  # of the local search on a table: more finds covers sooner, and delays proofs
MAX_EXACT_ROWS = 20_000  # beyond, only hard rows are looked at: more is tighter, and slows every round
MAX_PROGRAM_ENTRIES, MAX_PROGRAM_PLACES = 100_000, 4000  # for HiGHS: more decides more, in time and memory
COUNT_STEP = 0.12  # of the plan's number, by which the first trial is below it: less is dearer if it fails

# Negative weights.
KEPT_SHARE = 0.01  # of its weight, that a row keeps when it offsets others: less is tighter, and slower
OFFSET_PAIRS = 5e7  # distances between repelling and attracting rows, beyond which the former are merged
LEAST_NET_SHARE = 1e-3  # of the terms, that the objective counts as where they cancel: lower is slower
