"""The failure estimator's tuning, each value with its reason.

Where no source is given, the value was set on the limit states of `benchmarks/limit_states.py`.
"""

# The search as a whole
SEARCH_SHARE = 2 / 3  # of the runs at most, so that some are left to estimate with
PROBES_FOR_PF, PROBES_WITH_INDICES = 1.92, 4  # over tol²: a third of the sampling's runs
# The search of this tol serves up to twice it, and where FORM is the only measure. That of 0.1
# loses a steep island of two inputs once in four.
SHORT_TOL = 0.05
PROBES_AN_INPUT = 96  # at least, up to FEWEST_PROBES: evenly spread points soon fill few dimensions
FEWEST_PROBES, MOST_PROBES = 768, 4096  # enough to meet each half-space several times
SEARCH_IN_PROBES, LEAST_PROBES = 10, 32  # on a budget, nine tenths are left to the later stages
PROBES_A_PLAIN_RUN, PROBES_A_PILOT = 8, 6  # both only have to tell a share to about a fifth
PILOT_A_BETA = 16  # draws at least for each unit of β, since a half-space costs about 1 + 1.2β
COST_A_BETA = 4  # times 1 + β: a pilot that costs more has met a region unlike its half-spaces
FEWEST_HITS, SECOND_PILOT = 4, 8  # for a fit of three numbers, and times the draws to test that
COMMON = 0.15  # for a side with this share of plain runs, a search costs more than it saves
DEFENSIVE_SHARE = 1 / 16  # of the draws go in all directions, which bounds weights (Hesterberg)
MAX_RESTARTS = 2  # after outsize weights; a region that needs more is beyond the search
RESTART_IN_PROBES = 64  # a restart takes chains and a new sample: about so many times the probes
FARTHEST = 8.0  # of |u|, until Pf is known: Φ rounds to 1 from 8.3, and many models then raise
UNREACHED = 1e-6  # of Pf may lie beyond the reach in each tail: a hundredth of a fine tol
SMALLEST_PF = 1e-9  # what is assumed of a region whose search was cut short

# FORM
STEP = 1e-3  # of the finite differences: wide enough for a solver that prints seven digits
STEPS = (STEP, 0.03, 0.3)  # FORM alone goes on to these for a noisy solver, or one of few digits
ROUGH = 0.01  # a third difference of this share of the rise turns a gradient by about MAX_MISFIT
LONGEST_STEP = 4.0  # from the origin along a tangent; most design points are about this far
CONTRACTION = 0.4  # of the last HL-RF step; where they shrink more slowly, SLSQP takes fewer runs
MOST_POINTS = 48  # on a descent's path; a smooth limit state takes under 20, and a kink hundreds
MAX_MISFIT = 0.05  # radians off the gradient, which changes β by a thousandth
SLIDES, OVERSHOOT = 8, 1.3  # Newton steps fall short of a convex margin's root, so lengthen them
NOTABLE = 0.01  # a lesser design point is listed if it has this share of the first's probability
FARTHEST_FORM = 37.0  # Φ(−37) is about the least float
CURVATURE_STEP = 0.1  # second differences need a longer step; SORM's formula spans about 1
MOST_CURVATURE_RUNS = 200  # for mixed differences, which serves up to 21 inputs
CURVED = 0.5  # between the βs of FORM and SORM: a factor of 6 in Pf, too much for a correction
PLANES_TOL, PLANES_ROUNDS = 0.02, 8  # for a system of tangent planes: β to about 0.005

# Several design points
MAX_DESIGN_POINTS = 256  # each adds to the time of every draw
MAX_MISSES = 4  # descents in a row that explain nothing, after which chains do better
MAX_BATCHES, QUIET_BATCHES = 48, 4  # the probes come in parts, so that each find steers the next
RELEVANT = 1e-3  # the probes reach modes with this share of the known probability
BLIND_REACH = 7.0  # with nothing known, a little beyond the β of Pf = 1e-9
CLEARANCE = 0.5  # closer design points are one: unit normals so near sample each other well
TURN = 0.1  # radians: enough for the limit state's curvature to show above the misfit
NEAR_MISS = 0.8  # of the predicted margin; ordinary curvature seldom takes off more
PROBES_A_NEAR_MISS = 192  # following one costs up to SLIDES gradients
IDLE = 1e-6  # a smaller direction cosine is rounding: the mode does not depend on that input

# Subset simulation and its chains
ACCEPTANCE = 0.35  # within the 0.3 to 0.5 that Zuev, Beck, Au and Katafygiotis (2012) advise
FIRST_STRIDE = 0.4  # about 1/β, the depth of a half-space's typical point
SURVIVING = 0.2  # the share of the chains that seed the next level; they advise 0.1 to 0.3
MAX_LEVELS = 24  # 0.2 ** 24 is 2e-17
STEPS_A_LEVEL = 6  # the chains only have to find the region, so they need not mix
FEWEST_CHAINS, MOST_CHAINS = 128, 2048  # to fit a few clusters, and a few hundred
CHAINS_AN_INPUT, PROBES_A_CHAIN = 6, 8  # more inputs take more points to fit, as does a finer tol
FEWEST_STEPS, STEPS_AN_INPUT, MOST_STEPS = 16, 1.5, 160  # for a chain to forget where it began
SEARCH_IN_BURN_INS, LEAST_CHAINS = 8, 8  # on a budget, enough is left for the levels and refits
SETTLING = 16  # further steps from a search's first points; twice as many found no more
PILOT_A_CHAIN = 12  # draws that weigh a fit, of which about a quarter hit
BLIND_BATCHES = 32  # of probes, for a model that only passes or fails

# Cross-entropy fits
MAX_REFITS = 5  # each accepts three times the variance of the last, so more would accept anything
CLUSTER_COUNTS = (1, 2, 4, 8, 16, 32, 64, 128, 256)  # a finer choice would be lost in the noise
CHAINS_A_CLUSTER = 4  # on average at least, to fit a mean and a spread
BROAD_SHARE = 0.3  # for components no narrower than N(0, 1), which keep variances finite
DEPTH_MARGIN = 1.3  # depths are exponential, with a longer tail than a Gaussian's
NARROWEST = 1e-8  # variance: that of a slab 1e-4 thick
PARSIMONY = 0.1  # the gain in log-likelihood that twice the components have to bring

# The audit
AUDIT_BY_TOL = 0.064  # over tol³: 64,000 at the default, whose plain half meets a part of 1e-4
MOST_AUDIT_RUNS = 2**19  # meets a part of 1e-5
AUDIT_A_PAIR, MOST_BY_INPUTS = 64, 2**13  # for each pair of inputs, at any tol
AUDIT_AN_IDLE, MOST_BY_IDLE = 256, 2**16  # times (idle inputs + 2)², or more below SHORT_TOL
AUDIT_WIDTHS = (0.7, 1.0, 1.4, 2.0, 2.8)  # stds; a mode of few inputs shows best in wide draws
AUDIT_DIAGONAL = 3.0  # the std of all inputs together: a sum of like strengths fails that way
AUDIT_SHARES = (1, 8, 2, 2, 2, 1)  # half are plain runs, which meet any part by its probability
AUDIT_PLAIN = AUDIT_SHARES[AUDIT_WIDTHS.index(1.0)] / sum(AUDIT_SHARES)
ORDINARY_WEIGHT = 0.1  # lighter draws lie so far out that a near miss is mere curvature
ENOUGH_HITS = 1000  # it then meets even a hundredth of the region several times
NEGLECT = 10  # times the weight of a typical point: sampling would seldom draw it
NEGLIGIBLE = 0.005  # of the region's probability: half the default tol
TELLING_SHARE = 0.03  # of the region: a pilot may miss a smaller part by chance
FALSE_ALARM = 1e-3  # the chance of saying wrongly that a part which the audit met is not covered
NEAR_MISSES = 4  # near misses that are followed up, each for up to SLIDES gradients

# The longer audit of a formula or a workbook. Work is in its operations, of about 0.3 ns each.
PLAIN_HITS = 1.0  # over tol·Pf runs, which meet a mode of 5·tol·Pf in 99% of cases
LEAST_WORK, MOST_WORK = 3 * 2**24, 2**28  # about a coarse analysis of a small or a large model
CHEAP_RUNS = 3 * 2**17  # between the two, where the rest of the analysis grows with the model too
WORK_A_RUN, WORK_AN_INPUT = 32, 16  # our own work, besides the model's
WORK_A_TRANSFORM = 16  # more for an input that is not normal
SECOND_AUDIT = 2  # times the first, since it follows a find, which it must not lose by chance
HITS_AN_INPUT, THIN_PART_RUNS = 3, 32  # to fit a thin part, within so many times the longer audit
POOL_SIZE = 2**15  # each half of a sum reaches 4.2 stds, and so the sum 5.9

# Several outputs
SIMILAR = 3  # times its own cost at most, for a mixture to be shared with another output
ALIKE = 1.25  # times its own cost at most, for a mixture to stand in for an output's own
LARGEST_FAMILY, POINTS_TO_COMPARE = 128, 128  # their table of densities then takes 16 MB
SHARING_STEPS, EVEN_SHARE = 16, 0.2  # more steps would fit the pilots' noise
CHECKING_CHAINS = 32  # that test another output's mixture: a few for each source of points

# Importance sampling
REPLICATES = 32  # Student's t is then within 4% of the normal's 1.96
FIRST_SIZE = 16  # draws in each replicate; the means of fewer are far from normal
IRREGULAR_FIRST_SIZE = 64  # after chains, whose fits give skewed weights; it adds a twentieth
STRIDE = 8  # replicates grow by multiples of this, unless the budget is tiny
MAX_GROWTH = 4.0  # in one round, as a rough error predicts the need only roughly
OUTLIER = 300  # times the mean weight: far more than a half-space's tail gives
VISIBLE = 0.05  # of the sum: a lighter outlier does not justify a restart
FRUITLESS = 2**17  # draws that add nothing, after which more will not either
HOPELESS = 0.1  # runs without a number that weigh this much beside the region end the sampling
HEAVY_AFTER = 2**19  # draws, before a shortfall's variance that rests on few of them is given up
PLAIN_SHARE = 1 / 4  # of the draws where runs are skipped, to learn how many are

# Two-phase sampling. Without it, Pf of a smooth limit state of 2 or 3 inputs takes 1.6 to 2.7 times
# the runs at tol=0.05, and 1.1 to 2.1 times at 0.02.
CANDIDATES = 32  # for each run; their own error is then small beside that of the picks
CHECKS = 2  # of a block's STRIDE runs go to candidates that should not fail
CHECK_CAP = 4  # times the typical weight: heavier candidates are far inside the safe side
SCREEN_BAND = 3  # errors of the prediction, within which a candidate may fail
SCREEN_ERROR = 0.1  # of Pf lies within the prediction's error at most, or little would be saved
RUNS_A_TERM = 2  # of a response surface at least, so that leaving one out tests it
FEWEST_TO_FIT = 16  # runs: four for each term of the simplest surface
UNSEEN_BY_SCREEN = 8  # draws: two checks that might have failed, each with the weight of four

# Derivatives
MOMENT_STEP = 1e-3  # stds; central differences are then good to 1e-6, and above Nataf's rounding
TAME = 2  # times 1 + z²: the score function of a normal input's std is z² − 1
FLAT = 1e-3  # a flow that changes less over half a unit of z has reached its value at the edge
NEGLIGIBLE_EDGE = 1e-4  # of Pf: a smaller flow through an edge changes no derivative
WINDOW = 1.0  # conditional stds in which a draw looks for the limit state; most lie within it
DEPENDENT = 2 / 3  # a conditional std below this more than doubles the score function's variance
MANY_DEPENDENT = 4  # such inputs; for fewer, Sobol points cancel that noise well enough
BISECTIONS = 6  # locate it to 1/128 of the window, over which the flux changes little

# Crude Monte Carlo, where no search finds the region
FEWEST_PLAIN_RUNS = 8  # fewer bound Pf by no less than a third
USUAL_PLAIN_RUNS = 50_000  # where the budget allows, even if that is more than a hundredth of it
FEW_PLAIN_RUNS = 2**16  # where FORM, or the system's own search, says more than the bound
MOST_PLAIN_RUNS, MOST_PLAIN_VALUES = 2**22, 2**25  # about a second of a formula

# Memory, in numbers
BATCH_VALUES = 2**18  # in one call of the model: 2 MB
TASK_VALUES = 2**17  # in one task, which then stays in a core's cache
OUTPUT_VALUES = 2**22  # in the outputs of one call, or the densities of a mixture: 32 MB
SAMPLE_VALUES = 2**22  # in the samples that are handed back, over all outputs: 32 MB
COMMON_VALUES = 2**23  # in the runs that the searches of several outputs share: 64 MB
