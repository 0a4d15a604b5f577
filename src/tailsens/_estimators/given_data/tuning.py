"""Every tuning value of the given-data estimator. benchmarks/data.py measures their effect."""

from typing import NamedTuple

# What a table needs
FEWEST_ROWS = 20  # two halves of ten, the least that a straight line is fitted to
FEWEST_IN_A_TAIL = 10  # the usual rule for taking a count to be normal
FEW_ROWS = 100  # below this the mean has two or four pieces, so finer effects are missed
# Standard deviations by which an event that the rows lack is taken to move the output: the least
# that would stand out among them. Of 3,080 random tables, 5 converge on a wrong S without this
# allowance, 3 with a size of 2, and 1 with 3 or 4. It widens the intervals of S by 5% on average.
UNSEEN_SIZE = 3

# Heavy tails, of which _stats/health.py gives the verdict. The tail's index is estimated only if
# the effective number of the variance's terms is under this share of the rows, and this multiple
# of their square root. That takes false alarms at 300 rows from 7% to 4%, and misses next to none.
SUSPECT_TERMS = 1 / 15
SUSPECT_TERMS_BY_ROOT = 1.5
# An input's own tail counts too, if the output follows it. At 300 rows, that takes the
# missed tables without a variance from 7% to 1%, and the false alarms from 4% to 7%.
FEWEST_TERMS = 20  # the effective number in that input's variance
FEWEST_ROWS_TO_HIDE = 300  # in 100 or 200 rows, one Gumbel input in fourteen would be flagged
MOST_ROWS_TO_HIDE = 5000  # a larger table shows the tail in the output itself
FOLLOWED_SHARE = 0.05  # of the output's variance, that a straight line in the input explains
BEYOND_CHANCE = 15  # over the rows: χ² with one degree of freedom passes it once in 10,000

# Weights
SHARED_BY = 10, 30  # the least effective size of the squared weights: of a small table, of any

# A gap in the output counts as near a level within this of the rows beyond it
NEAR_A_GAP = 6  # square roots of the rows: three standard deviations of the count in four bins

# Partitions of an input
FEWEST_IN_A_PIECE = 10  # so that each half of the rows still has five for a line's two parameters
NODES = 256  # of the average over an input, whose quadrature error is then far below the noise
MOST_JUMPS = 32  # each costs a pass over the rows; an effect with more is taken for a slope
JUMP_SIZE = 5.5  # standard errors; noise alone seldom reaches it, even in a million rows
STEP_SIZE = 4.5  # the same between two lines or at an end, where some tens of places are tried
SCAN_STEPS = 4  # in a window, so that a jump is never far from a tried place
FEWEST_BEYOND_A_JUMP = 3  # two rows may be outliers
FEWEST_FOR_A_SLOPE = 4  # fewer, as in a part beyond a rare jump, give lines that run wild

# Regression
PIECE_PENALTY = 5.0  # in log-likelihood; Akaike would charge 4, for the four parameters
SMALLEST_SCALE = 1e-9  # of a standardised output; keeps the residuals of an exact fit finite
LEAST_OF_MEAN_SCALE = 0.3  # a scale's line may not fall to 0 at the end of its piece
SELECTION_ROWS = 30_000  # rows that choose a resolution; the fit itself takes them all
TAIL_ROWS_IN_A_BIN = 4  # in each part of a split, so that its bias still goes as one over the rows
ROWS_IN_A_BUCKET = 4  # for a quantile, so that sorting one costs next to nothing
MOST_BUCKETS = 1024  # so that their table stays in the processor's nearest cache


class JackknifeDesign(NamedTuple):
    rows: int  # the least effective sample size that it serves
    parts: int
    divisions: int


# Halves are safest for the bias. Smaller parts cost fewer passes over the rows, and none of those
# has under 12,500 rows.
JACKKNIFE_DESIGNS = (
    JackknifeDesign(800_000, 64, 1),
    JackknifeDesign(200_000, 16, 1),
    JackknifeDesign(50_000, 4, 5),
    JackknifeDesign(0, 2, 16),
)
PARTS_FITTED = 16  # of a division, so that each design gives 15 or 16 degrees of freedom

# Delta
DELTA_NODES = 64  # of the input, within which the trend counts as constant
DELTA_MOST_BINS = 192  # bounds the table of cells, which grows with the square
ROWS_IN_A_CELL = 4  # at the least, or noise no longer adds to the square of the distance
NOISE_LEFT_IN = 0.25  # of what the jackknife takes out, what cells with few rows may still hold
DELTA_REACH = 5.0  # of the cells, in mean distances from the trend: four standard deviations
DELTA_TRIMMINGS = 3  # each fit sheds the outliers that the last one's scale hid
RANK_BLUR = 1.5  # over √rows; with less, the interval misses 1 where an input fixes the output

# Threads: the fewest rows for which NumPy's calls outlast Python's lock, and the most that all the
# threads together may hold, at about 150 bytes each.
FEWEST_ON_THREADS, MOST_ON_THREADS = 200_000, 8_000_000

# Clustered rows
ABOVE_CHANCE = 20  # a correlation of 0.99 makes rounded pairs repeat 7 times as often
SPARE_LINKS = 1.2  # chance ties close next to no loops; Saltelli's smallest design has 4/3

# One sample of a model's runs
FIRST_ROWS = 4096  # one block, which holds 40 rows beyond the 1% quantile
BLOCK = 4096  # runs with one random stream; a change would change each seed's result
MOST_ROWS, MOST_CELLS = 2**21, 2**25  # all rows are held at once; these bound the memory
