"""The tuning of the choice of what closes. More of each gives better plans and bounds, and takes longer."""

TRIAL_ROWS, TRIALS = 200_000, (12, 64)  # demand rows over all trials, and the range of their number
SAMPLED_TRIALS = 8  # on a sample of junctions, where each must find its shortest paths anew
TRIAL_EFFORT = 0.1  # of the search in each trial
FINALISTS, FINALIST_MARGIN = 3, 0.02  # get a full search, if their trial is within this share of the best
TRIALS_SHARE = 0.6  # of the search's time; the finalists get the rest
EXACT_FIRST_PAIRS, EXACT_PAIRS = 1000, 250_000  # of row and site, for the exact solver before and after
PROVEN_CHOICES = 64  # each gets a proof of its own, where no one proof covers them all
