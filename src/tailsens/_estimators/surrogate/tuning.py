"""The surrogates' tuning, each value with its reason. Errors are in units of the output's spread.

Values said to be tried were chosen on the models of benchmarks/rough_models.py. A comment that
begins "Without" says what a part buys, as `python -m benchmarks budgets` measured it.
"""

# ── The budget
MOST_RUNS = 50_000  # learnt from; beyond this, direct sampling is worth its runs
DIRECT_FIRST_FROM = 200_000  # a quick model's direct sample may well suffice, and costs no fitting
BEST_CALLS = 20_000_000  # predictions for the best surrogate, up to 8 inputs: a few seconds
DIRECT_ALONE_FROM = 2 * BEST_CALLS  # a surrogate could then narrow an interval by √1.5 at most

# ── Batches
SMALLEST_BATCH = 8  # batches for indices are multiples, which keeps 2, 4 or 8 workers busy
FIRST_RUNS_AN_INPUT, FEWEST_FIRST_RUNS = 4, 24  # enough for a trend and some curvature
# A limit state starts with two runs an input and so many more. Most of its runs are better chosen.
FIRST_SCATTERED_FOR_PF, FEWEST_FIRST_FOR_PF = 8, 16
STEP_GROWTH = 0.1  # of the runs so far, in a batch for a limit state: half of it is spent in vain
LIMIT_STATE_GROWTH = 0.2  # of the runs so far, between searches for a better fit of a limit state
USUAL_GROWTH = 0.5  # each batch costs a fit, and quantiles gain little from smaller ones
SMALL_STEPS_UP_TO, DOUBLING_FROM = 600, 1000  # runs; from there on fits take seconds
EXPLORING = 0.25  # of a batch ignores the surrogate, which may be wrong about what matters
SHARES = 0.2, 0.35, 0.45  # of the rest: usual points, far along one input, and in the tails
BEND_STEP = 0.1  # standard deviations: a smooth model is straight over it, and a jump is not
SHARE_FACTORS = 0.4, 2.0  # the bounds within which a zone's share follows the root of its error
GREEDY_UP_TO = 512  # runs in a batch that are kept apart one by one; more are drawn at random
SHALLOWEST = 2.5  # even moments depend on inputs this many standard deviations out
USUAL_BETA = 3.5  # the depth to explore while no limit state has been found

# ── Stopping
RUNS_TO_TRUST = 5  # times (inputs + 2): with fewer, cross-validation itself is noise
RUNS_TO_TRUST_PF = 4  # likewise for Pf, which needs the fit near the limit state alone
RUNS_TO_STOP = 4  # times (inputs + 2), at tol=0.1: a fit knows nothing of a region that no run met
FEW_INPUTS, FEWEST_TO_STOP = 4, 32  # fewer inputs count as so many, and no tol stops sooner
MOST_CAUTION = 4  # a finer tol makes smaller regions matter, up to so many times those runs
INDEX_ERROR = 0.5  # an index's half-width over the validation error, roughly; tried
PROMISING = 1.5  # times tol: a forecast with which the intervals are worth working out
EXACT = 1e-6  # a smaller validation error is lost in any sampling

# ── Subset simulation on the surrogate
POPULATION = 1024  # points that sample each region; their count then gives a Pf to about 10%
RAREST = 1e-12  # a limit state that is further out counts as not found
PESSIMISM = 2.0  # standard errors taken off a margin, as in AK-MCS's U criterion

# Without near misses, Rastrigin's Pf is off by 1.1% at 347 runs, and with them by 0.7%.
NEAR_MISSES_FROM = 100  # runs; with fewer, the limit state itself needs them all
NEAR_MISS = 4.0  # times the standard error: as much as MOST_GROWTH lets an error grow in a gap
NEAR_MISS_SHARE = 1 / 3  # of the runs at a limit state; twice as many gained nothing more

# ── The blend
FEWEST_RUNS = 4  # a mean, a slope, and runs to leave out
MAX_ROWS = 100_000  # fitted to, which bounds the time and memory for a table
FEATURE_RUNS = 400  # enough to place a few planes; the search fits hundreds of expansions
CHUNK = 2048  # points that are predicted at a time, so that they stay in the cache
GOOD_ENOUGH = 2e-3  # an error at which no costlier regression is tried
LIMIT_STATE_POWER = 0.5  # of the residuals: large ones are mostly remote, and change no sign
MUST_LEAVE = 0.87  # of the error, for a regression to be worth its time in every prediction

# ── Features
# Without kinks, the column's Q and K are off by 0.016 at 100 runs, and with them by 0.004.
MARGIN = 20.0  # how many times smaller or larger than any run a value may be on a log scale
DRIFT = 2.0  # how far a spread may move before the regressions' priors no longer fit
TRIAL_TERMS = 40  # of the expansion that judges each choice
MAX_FOLDS = 4
LOG_MUST_LEAVE, FOLD_MUST_LEAVE = 0.9, 0.75  # of the error; a fold has more freedom to overfit
NEW_MUST_LEAVE = 0.8  # of an earlier fit's error, for other features to be worth a second fit
SLANTED_STARTS = 12  # of the search for a slanted kink, which has local optima
# Without these, the column's widest interval at 100 runs is ±0.021, and with them ±0.014.
KINK_STEPS = 3  # of a kink's offset by a process; the first gains most
STEEP_WITHIN = 0.125  # of the runs' spread, next to a kink

# ── Polynomial chaos
MAX_DEGREE, MAX_TERMS, MAX_CANDIDATES = 10, 120, 4000  # bound the time of a fit and a prediction
ALL_PAIRS_UP_TO = 30  # inputs; more would fill the candidates with pairs
PATIENCE = 20  # terms tried beyond the best so far
ROUNDING = 1e-11  # a smaller error is that of double precision
CHAOS_FOLDS, CHAOS_FOLDS_UP_TO = 8, 400  # with more runs, choosing the terms flatters little
SELECTION_RUNS = 1000  # enough to choose MAX_TERMS terms

# ── Gaussian process
# Without the turned one, the column's Q and K are off by 0.006 at 100 runs, and with it by 0.004.
WINDOW = 400  # runs in one local process: fitting costs the cube, and a prediction 1 µs
LEAF = 256  # runs in a cell at most, so that its window overlaps its neighbours
TUNING_RUNS = 300  # enough to learn the length scales from
JITTER = 1e-11  # the least nugget, which keeps the Cholesky factor in reach
USUAL_LOG_SCALE, ROUGH_LOG_SCALE, LOG_SCALE_SPREAD = -3.5, -0.5, 2.5  # a weak prior, two starts
NOTABLE_NOISE = 0.02  # above this, ripples may have passed for noise

# ── Neural network; all tried
# Without it, Q and K of two modes are off by 0.012 at 1,000 runs, and with it by 0.002.
NETWORK_FROM = 90  # runs; with fewer it seldom beats the others
NETWORK_INPUTS = 16  # the cost grows with the square; further inputs enter as one sum
QUICK_INPUTS = 12  # with no more, a try takes a fraction of a second
SIZES = (0, (3, 6, 2)), (600, (3, 8, 3)), (3000, (5, 8, 5))  # from so many runs: its units
HELD_OUT, MOST_HELD_OUT = 0.2, 800  # runs that the search never sees, to test its errors
SEARCH_RUNS, REFINING_RUNS = 1200, 4000  # for the fresh starts, and for the revivals
STARTS, REVIVALS = 3, 3  # against local minima, which decide the error more than the size does
LATER_STARTS, LATER_REVIVALS = 1, 2  # beside an earlier fit's networks, so that the tries add up
START_STEPS, REVIVAL_STEPS, FURTHER_STEPS, FINAL_STEPS = 50, 40, 20, 8
FIRST_PENALTY = 0.3  # strong, so that a fresh network starts smooth
SINGLE_ROUNDING = 1e-6  # of the curvature's diagonal, which is summed in single precision
SINGLE_FROM = 256  # points; fewer may be a finite difference, which needs double precision
HUBER = 2.0  # times the mean residual: 1.6 σ of normal noise, at which Huber's loss costs 3%
SPARSITY = 4.0  # the penalty on a weight's logarithm, in residual variances
COMPLEXITY = 5.0  # the price of an effective weight in choosing among networks, near BIC's
AVERAGED, NEARLY_AS_GOOD = 2, 0.5  # networks, and how far their scores may be from the best

# ── Noise
TWIN_SHARE, TWINS_FROM = 1 / 24, 60  # of a batch, once there are so many runs and a misfit
TWIN_STEP = 0.02  # standard deviations: too short for a misfit to change, long for a mesh
FEWEST_TWINS = 3
NOISE_FLOOR = 0.6  # of the smaller residuals that noise of that size would cause
FELT_NOISE = 0.01  # less moves no index by more than its interval, and would only hinder FORM
NOISE_TERMS, NOISE_DEGREE, NOISE_RUNS = 10, 3, 4000  # its size varies slowly, and need not be exact
LOUDEST = 8.0  # times the usual residual; a larger one is a missed jump

# ── Intervals
DRAWS = 16  # plausible surrogates: a width is then known to 18%
SHARED_ERROR = 0.8  # the weight of the residuals with their own signs, which shows a bias
LEAST_WIDTH = 0.1  # of the widest, for any share: no draw undoes a dependence that the fit made up
# Of the largest error of an output's shares, that a share of one half may have: for a close fit,
# and in addition for each unit of the validation error.
SHARED_WIDTH, SHARED_BY_MISFIT = 0.5, 2.5
VARIANCE_STEPS = 20  # of a fixed point, approached from above, so that few err on the safe side
LEAST_GROWTH = 0.5  # times a run's residual, right beside a run that the fit passes through
MOST_GROWTH = 4.0  # times a run's residual, for a point far beyond it
ERRORS_SEEN = 400  # runs that show the largest error; with fewer it may be larger, by the root
EARLIER_ERROR = 0.7  # of the last fit's error may remain, since a batch adds half at most
UPRIGHT_ERROR = 0.7  # of the upright process's residuals, that a turned one is taken to have
LUCKY_UP_TO = 500  # runs; more lie so close to a jump that their residuals show where it is unsure
LEAST_MISFIT = 0.5  # of a residual counts as misfit however noisy the model, since noise misleads
AVERAGING_FROM = 400  # runs; that share then falls as their cube root, slower than a fit's error
FARTHEST = 8.0  # a probability of 0 or 1 counts as so many standard deviations out
MOST_KEPT = 8  # outputs whose plausible values are kept, at some 50 MB each
ROUGH_CALLS = 400_000  # predictions for each plausible surrogate, up to 8 inputs
SEARCHED_DIVISOR = 8  # the rest is for the search for a limit state, which is made only once
ROUGH_TOL = 0.001  # so fine that an estimator's first round takes much of those
ROUGH_PF_TOL = 0.025  # at a coarser one, too few draws fall where the surrogates disagree
ROUGH_PF_SHARE = 0.08  # of their disagreement, where that is so wide that fewer draws show it
ROUGH_SHARE = 0.4  # of tol or of that disagreement at most: their sampling error mostly cancels
SAMPLING_SHARE = 0.25  # of tol or of the surrogate's own half-width, to which it then adds 3%
COARSEST_TOL = 0.05  # for the best surrogate, however wide its own error
TELLING_WEIGHT = 0.1  # a direct sample with less has intervals too rough to contradict anything

# ── Importance sampling of the true model, where a limit state is slow to settle
# Without it, the Pf of a noisy limit state is known to ±47% at 1,500 runs, and with it to ±25%.
SAMPLED_FROM = 600  # runs; before that, chosen ones teach more than a sample could correct
SAMPLED_SHARES, POOR_FORECAST = (0.4, 0.75), 0.15  # of a batch: for a fair fit, and for a poor one
MIXTURE_POINTS = 384  # of the population, whose chains leave it fewer independent ones than it has
DEFENSIVE_SHARE = 1 / 8  # of the draws go in all directions, in case the surrogate misses a mode
CONTROLS_A_RUN, MOST_CONTROLS = 32, 2**18  # free draws, which add 3% of the plain variance
FEWEST_SAMPLED = 16  # runs of a batch that was cut short; fewer show no variance
UNSEEN_FAILURES = 2  # of usual weight that chance may have kept out of the sample
LATER_WEIGHT = 1.3  # of a run beside one of the batch before, whose surrogate knew less

# ── When a surrogate is flagged as unreliable
TRUSTED_ERROR = 0.25  # beyond this the residuals are too large to say how wrong the fit is
ROWS_IN_A_TAIL = 3  # fewer can't confirm it
OUTSIDE_SHARE = 0.25  # of the inputs' distribution beyond the runs; twice that of a tail
FAILED_REGION, FAILED_SCATTER = 0.05, 0.4  # the shares of a region that may fail, in either way
FAILED_ENOUGH = 6  # fewer failed runs can't mark out a region

# ── The classifier of failed runs
CLASSIFIER_RUNS, CENTRES = 5000, 48  # bound the time of its 30 or so fits
PRIOR_SPREADS = 0.1, 3.0, 30.0, 300.0  # of its weights: from scattered failures to a sharp edge
