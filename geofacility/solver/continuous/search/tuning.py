"""The constants of the free search, and what each trades. Work is counted in about nanoseconds."""

from geofacility.solver.strategies import StrategyTuning

# The budget of one annealing run, for each thread. More of any is slower and a little better.
MOVES_PER_FACILITY = 1200
WORK_PER_FACILITY = 2.4e7  # doubled for shapes, gauges and load limits, whose moves cost more
MAX_WORK = 5.5e9
ROUNDS = 40  # more follow the cooling more closely, but each ends with a pass over all rows
MAX_ROUND_WORK = 6e7  # less answers Ctrl-C and the time limit sooner
SPLIT_FROM = 80  # facilities; with fewer, two threads do better on a chain each than on half a plan each

# Cooling. Temperatures are fractions of a typical cluster's energy.
COOLING = (0.02, 0.003)  # first and last: hotter escapes deeper local optima, and needs longer to settle
WARM_COOLING = (0.002, 0.0003)  # from a good plan, which more heat would undo
QUENCH_SHARE = 0.08  # of the run, spent at temperature 0: more settles better and explores less
SQUARED_RESTARTS = 4  # coolings, at half the effort each, for the many local optima of a sum of squares
MAX_RESTARTS = 8  # under a long time limit: more coolings, or slower ones

# Two chains that agree on the best plan skip to the end of the cooling.
AGREEMENT_FROM = 0.2  # of the cooling, at the earliest: later misses fewer plans that are hard to reach
AGREEMENT_FACILITIES = 20  # beyond which that grows as their square: the same trade
AGREEMENT_PATIENCE = 3.0  # times as long as it took to find that plan: the same trade
AGREEMENT_TOLERANCE = 0.001  # of a cluster's energy: less tells close plans apart, and heeds rounding
AGREED_PROGRESS = 0.85  # to which they skip: lower settles near ties better

# Moves.
NEIGHBOURS = 6  # facilities that adapt to a move, at each end: more judge it better and cost more
FAR_MOVE_SHARE = 0.3  # of the moves fetch a facility from anywhere; the rest shift a nearby one
COSTLY_CLUSTER_SHARE = 0.8  # of the moves aim at a cluster drawn by its cost; the rest at any cluster
OFF_DEMAND_SHARE = 0.3  # with a region or repelling rows, try places far from the rows at others' expense
OFF_ROW_SHARE = 0.7  # under a covering radius, try places up to that far from a row rather than on it
BORDER_SHARE = 0.05  # try the corners of an allowed area, whose remote parts projection would miss
SUPPLIER_SHARE = 0.4  # try a row's supplier, or a place on the way there: more suits a dearer inbound leg
ANY_SUPPLIER_SHARE = 0.3  # of those, try any supplier and not the nearest: more helps few facilities
TRAVEL_ONLY_SHARE = 0.3  # once enough is covered, descend on travel alone: cheaper, but often infeasible

# Descent. Tighter settings judge a move better, and leave time for fewer moves.
MAX_ITERATIONS = 40
MOVE_TOLERANCE = 0.01  # a step must gain this fraction of the temperature
PATIENCE = 6.0  # give a move up if this many more iterations like the last would not get it accepted
OVER_RELAXATION = 1.8  # longer steps converge sooner, and diverge from 2 on
RELAXATION_DECAY = 0.55  # after a step that turns back: lower ends a zigzag sooner, then crawls
DOMINANT_SHARE = 0.15  # of the Weiszfeld weight, above which a row is kept exact: two more distances a step
SMOOTHING, SMOOTHING_DECAY = 0.25, 0.6  # Nesterov's mu over distance: more passes kinks faster, with bias
MOVE_CUTS, POLISH_CUTS, FINEST_CUTS = 40, 60, 280  # of the ellipsoid method: about 25 buy a digit
MOVE_BALL, NARROW_BALL = 0.8, 0.02  # its first radius over the longest trip: less is quicker, and more local
MOVE_RAMP, MEND_RAMP, POLISH_RAMP = 0.5, 0.03, 1e-4  # in radii: wider draws more rows in, and is less exact
RAMP_DECAY = 0.3  # of that width, each iteration: the same trade

# The last descent.
MAX_SWEEPS, POLISH_WORK = 200, 5e8  # more of either gains last digits on large demand
EXACT_UP_TO = 200_000  # rows; beyond, the ellipsoid method is slow and the cost smooth enough without it

# Assignment under load limits: facilities offered to a row, tripled until the limits hold or memory forbids.
FIRST_OPTIONS, MAX_PAIRS = 8, 20_000_000

# Aggregation.
CELLS_PER_FACILITY, MIN_CELLS = 60, 1000  # more cells follow the demand better and slow every move
CELLS_PER_LOAD = 30  # more let a facility's load be divided more freely
SHAPE_AS_DISC = 0.7  # of a shape's bounding radius: more underrates its distance, and less overrates it
GUESSED_COUNT = 300  # facilities to aggregate for when their number is sought: more is finer and slower
SORT_FROM = 100  # facilities, above which sorting the rows by place costs less than it saves
BLURRED_FROM = 30  # rows in a cell, from which cells hide what more effort would find
BLURRED_EFFORT = 0.25  # on such cells
VAST_FROM, VAST_ROWS_PER_FACILITY = 200_000, 2000  # rows from which a plain total is searched briefly
VAST_CELLS_PER_FACILITY, VAST_EFFORT = 40, 0.08  # for it: thrice the effort gains about 0.01%
REFINING_EFFORT = 0.2  # on the rows themselves after the cells: more gains little, at a high price

# The choice among finitely many places. Larger limits give more requests a better plan, at a quadratic cost.
CHOICE_ROWS, FEW_ROWS = 1500, 30  # the second is for load limits, and for ties of the worst trip
FEW_CROSSINGS, MAX_CROSSINGS, MAX_CANDIDATE_PAIRS = 1500, 200_000, 6_000_000
SAMPLED_ROWS = 8  # join the working set beside the farthest: fewer rounds, each on a larger table
COVER_TABLE_WORK = 3e9  # of building all tables, after which annealing takes over: exactness against time
COVER_SEARCH_WORK = 2e9  # of searching them: the last improvements against time
COVER_WORK_PER_ENTRY, ATTEMPT_SHARE = 10_000, 0.2  # for one search, of what is left: success against time
DECISION_WORK = 5e8  # of a proof that there is no cover: an early end, against time lost when it fails

SERVING_PLACES = 300  # candidates of each kind for `coverage` with a capacity: more are slower and cover more

# Partitions of a few rows. More places, zooms, samples or sets rank close partitions better, and take longer.
PARTITION_BITS = 11  # rows, plus log2 of the effort of a distance: one more takes three times as long
PARTITION_PLACES, ZOOMS, ZOOM_SAMPLES, COVERED_SETS = 2000, 10, 10, 5
ZOOM_SPREADS = (0.03, 3e-4)  # of the demand's extent, at the first and the last zoom
SCATTER_LOG_SPREAD = (-1.5, 1.3)  # mean and deviation, in extents: higher looks farther from the demand
PARTITIONED_EFFORT = 0.2  # of the search from the best partition, which leaves it little to find

# Evolution under negative weights. More islands miss fewer basins, and more generations settle them better.
EVOLUTION_PHASES = (32, 0.3, 30), (8, 0.2, 25), (4, 0.05, 35), (1, 0.01, 60)  # islands, spread, generations
POPULATION, ELITE_SHARE, RELOCATED_SHARE = 256, 0.2, 0.1  # a smaller elite converges sooner, and more locally
EVOLUTION_PAIRS = 2000  # rows x facilities, beyond which it is slow and seldom beats annealing
DRAWN_ASSIGNMENTS, KEPT_ASSIGNMENTS = 4000, 600  # under load limits: more miss fewer, and slow every trial

# Maximum distances. A higher effort finds tighter covers, and is spent in full on every failure.
STRATEGY = StrategyTuning(probe_effort=0.15, first_cut=0.03, cut_divisor=2.5, tie_break_effort=0.3)
RESIZING_EFFORT = 0.7  # of a last attempt with one facility fewer
SHORTENING_EFFORT = 0.2  # of every attempt at a shorter worst trip
LEAST_CUT = 7.68e-4  # of the worst trip, that an attempt asks for: less succeeds oftener, with smaller gains
EXACT_CUT = 1e-6  # the same for a set cover, which is no harder for being nearly tight
LEAST_GAIN = 1e-4  # an attempt that gains less has failed: lower is a little better, and takes more attempts
CENTRING_EFFORT = 0.1  # of the start for the worst trip
CENTRING_WEIGHT = 0.1  # of travel beside the penalty: more guides better, but can outweigh the limit
MEND_SWEEPS, WORST_DESCENT_WORK = 6, 4e9  # precise descent on rows out of reach: more is slower and tighter
