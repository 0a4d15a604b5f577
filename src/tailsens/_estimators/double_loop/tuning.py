"""Every tuning value of the double loop and of pick-freeze, each with its reason.

"In u" means in standard normal space.
"""

# Intervals

REPLICATES = 16
"""Student's t is then 2.13, within 9% of the normal's; more would leave each a smaller net."""
LEAST_BIAS_BOUND = 0.25
"""In steps. The rate at which a step is extrapolated is asymptotic, so part of it stays unsure."""
SHIFT_BIAS_BOUND = 2.0
"""In steps. Noise in a block's quantile adds to its shift as 1/√n: over two steps are to come."""
OUTER_WARP = 0.25
"""It moves the middle strata by up to 1/16, about one stratum, and the weights by a quarter."""

# The scan along the axes

AXIS_STEP = 0.5
"""In u. The probability falls tenfold in a step at u = 4, which shows a tail index."""
ZOOM, ZOOMS, POLES = 8, 5, 4
"""Toward a pole: by what factor, how often, and on how many axes. It ends within 1e-5 of it."""
SUSPECT_INDEX = 0.15
"""The tail index from which an axis is followed outward. A square's is 0.13 at u = 4."""
NOTABLE_VARIANCE = 1e-3
"""A share of the variance that could move an index by a tenth of the default `tol`."""
MOST_REORDERED = 100
"""Dependent inputs are factorised anew for each axis up to so many, at a cost of d⁴ in all."""
SECOND_LOOK_RUNS = 2**16
"""Before a sample alone calls a tail heavy. In a smaller one, a product of normals looks so,
and so does a bounded spike that one run in a thousand meets."""

# The pilot

PILOT_RUNS, PILOT_RUNS_AN_INPUT = 2048, 192
"""In a step. The elite then has 200 runs, and about 20 for each histogram that it must shape."""
LEAST_RUNS_AN_INPUT = 32
"""Where memory allows fewer, a subset keeps the unconditional fit, which is better than its own."""
PILOT_NUMBERS = 2**25
"""Inputs and outputs times runs, in a step with no input fixed: 256 MB an array."""
PILOT_SHARE = 0.1
"""Of a subset's budget, for one step. Most pilots settle in two or three."""
LEAST_PILOT_RUNS = 64
"""With fewer in a step, the elite is too small to fit anything to."""
PILOT_BLOCK, MOST_PILOT_BLOCKS = 128, 8
"""A subset's step is cut into blocks at several outer points, each with a dozen elite runs."""
ELITE = 0.1
"""The share of a step's runs that the next proposal is fitted to, as usual for cross-entropy."""
MAX_PILOT_STEPS = 8
"""Each step goes about ten times deeper, so this reaches the smallest level, 1e-7."""
LEAST_REACH = 4.0
"""In u: how far single inputs are sent out at least. Models tend to break further out."""
TARGETS_APART = 1.5
"""In u. Nearer levels share a component, whose own spread is about 1."""
BANDWIDTH = 0.3
"""In u. It smooths the few hundred elite runs, yet keeps the two arms of an input apart."""
JOINED_BINS = 4
"""Counted as one before smoothing, which is wider than they are together."""
EVEN_SHARE, MOST_OF_SPREAD = 1 / 32, 0.9
"""The runs share the variance evenly if its terms' effective sample size is this share of their
count; for plain normals it is 1/3. Else the next fit is to the few that make this much of it."""
MAX_SPLITS = 3
"""Eight arms at most, so that each keeps a net of its own in a block."""
FEW_INPUTS = 8
"""Up to so many, the components that are not aimed at a tail are blended into one larger net."""
JOINT_DIVERGENCE = 4.0
"""Unless the variance comes from several inputs at once, as from two shifted by u = 2 each."""
FEWEST_FOR_SPREAD = 12
"""Runs to fit to where a handful make the variance: enough to tell a shift of 1 from chance."""

# The first round

EFFORT_EXPONENT = 4 / 3
"""Runs grow as tol to minus this: between the 2 of random points, and the 1 of smooth nets."""
EFFORTS = 1 / 16, 4
"""The least and the most, beside that at the default `tol`. Later rounds find what more is due."""
SIZE_AN_INPUT, BLOCK_SIZES = 32, (128, 256)
"""A block's runs for each free input, and their range. The bias falls more slowly with more."""
OUTER_POINTS = 16
"""In a replicate. Shifts never get fewer: they grow without bound, so their errors are skewed."""
LEAST_SIZE, LEAST_OUTER_POINTS = 32, 4
"""With fewer, a block's halves show no tail, and a replicate's error is too skewed."""
LEAST_SIZE_FOR_QUANTILES = 512
"""The halves show little of a quantile's bias, so its blocks must be large enough to have none."""
FIRST_ROUND_RUNS = 2**20
"""Shared by all subsets of the smallest blocks. The more inputs, the less most of them matter."""
UNCONDITIONAL_SIZE, UNCONDITIONAL_SHARE = 4096, 4
"""With no input fixed: a block's size, and as how many subsets it counts in a budget."""
MINOR_DIVERGENCE = 0.5
"""An input is minor if its importance density is this near the standard normal. Fixing it then
costs a paired design at most a factor e^0.5 in variance."""
PAIRED_IN_A_TASK = 16
"""They share a draw and its control, which then add a sixteenth."""

# Memory

BLOCK_NUMBERS = 2**23
"""Inputs and outputs times runs, of the largest block and of a sample: 64 MB an array."""
MAX_BLOCK_SIZE = 2**16
"""Its bias is then below any `tol` that a budget reaches, and it still sorts within the cache."""
TASK_NUMBERS = 2**20
"""The same of one task: within the last cache, yet long beside Python's part."""
JOINED_RUNS = 2**15
"""Of small subsets that share a task, if a run's cost is unknown. Python's part is then under half,
and a slow function still makes enough tasks for several workers."""
LEAST_TASK_RUNS = 2**9
"""Below this, tabulating a proposal costs more than drawing from it."""
KEPT_RUNS = 2**15
"""The sample beside a result's indices: 2,000 of its runs lie near a quantile."""
MOST_TABLE_ROWS = 2**18
"""Free inputs, summed over the subsets with a mixture of their own: about 1 GB of histograms."""
MAX_ESTIMATES = 2_000_000
"""Outputs times subsets times columns. Their replicates' sums take about 1 GB."""

# Derivatives and design points

BAND, WIDEST_BAND = 0.25, 0.05
"""A band spans the level ± this share of the tail, or ± this. A normal's bias is then 0.1%."""
BAND_ALLOWANCE = 1.2
"""The replicates share the band's place, and a bias below their noise. Without this, as few as 89%
of a model's intervals covered the true value in the calibration benchmark."""
DERIVATIVE_STEP = 0.02
"""In u: well within the band, yet long enough to cross jumps and to outgrow mesh noise."""
FAR_CHANCE = 0.25
"""The share of the runs outside the bands that look for jumps. Once one is met, all do."""
DESIGN_POINT_GRADIENTS = 40
"""Two descents of about six steps each, with room for a curved limit state."""
MOST_DESIGN_VALUES = 256
"""Outputs times levels times inputs. Nobody reads a longer table, and it would double the time."""

# Pick-freeze

LEAST_FIRST_POINTS = 2**7
"""In a replicate. With fewer, its error is too far from normal for Student's interval."""
MOST_FIRST_POINTS = 2**14
"""The rarest values that are waited for have this chance; beyond, the kurtosis gives them away."""
NETS = {4: 1, 10: 4}
"""By the most inputs, how many nets the replicates share; beyond, each has its own. Higher Sobol
dimensions have poor projections, whose error a net's parts share. With these, misses by two
half-widths on `known_answers.random_products` are as rare as with 16 nets; with fewer, not."""
MIXED_ORDER = 3
"""Above this order of interaction, the errors of two estimators no longer cancel in its sum."""
MOST_TASK_POINTS = 2**14
"""The model's own work arrays then stay in the cache."""
MAX_KURTOSIS = 12
"""Above this, a few runs make the variance, and only the weighted double loop finds them."""
SKEW_ALLOWANCE = 1.15
"""A replicate's error comes mostly from its most extreme points, so it is skewed, and Student's
interval alone would cover the true value only about 91% of the time."""

# Conditional statistics

FIXED_REACH = 3.0
"""In u: an input is fixed from its 0.135% to its 99.865% quantile, the usual ±3σ."""

# Latin hypercubes

LEAST_INNER = 4
"""Each half of a block needs two runs to have a spread."""
SHAPE_RUNS = 2**14
"""One plain sample, large enough to draw the density and to show heavy tails."""
