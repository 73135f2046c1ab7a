"""The tuning of the searches where rows may be split."""

# Pieces in all, and the range per facility. More follow the best split more closely, in a slower search.
PIECES, PIECES_PER_FACILITY = 200, (8, 24)

# The assignment
COVER_PENALTY = 1e6  # in longest trips: higher trades less coverage for distance, and drowns more digits
COVER_STEPS = 30  # transportation problems for a share to cover: the last digits of the cost, against time

# Given sites. Higher limits on the pairs of row and site solve more cases exactly, and take longer.
EXACT_FIRST_PAIRS, EXACT_PAIRS = 3000, 25_000  # for the exact solver before the search, and after it
PROGRAM_WORK_PER_PAIR = 150  # stands for HiGHS's first linear program, whose work it does not report

# Free placement. More rounds, or a lower gain, converge more closely and take longer.
ALTERNATION_WORK, ALTERNATIONS, LEAST_GAIN = 100_000, (2, 20), 1e-8  # the work is in rows, over all rounds
PIECE_EFFORT = 0.15  # of the search on pieces: low, as tight limits slow it, and the alternation finishes
ALSO_WHOLE_ROWS = 300  # up to this, the rows are searched whole as well: a second start, in twice the time
