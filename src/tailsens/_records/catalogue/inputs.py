"""Inputs and their dependence."""

from tailsens._records.diagnostics import Entry

SINGULAR_CORRELATION = Entry(
    "singular_correlation",
    "notice",
    "The correlation matrix of {count:,} inputs, from {first!r} to {last!r}, is singular: some of "
    "them are fixed by the others. FORM's factors and the derivatives by these inputs need its "
    "inverse, so they are left out. An input that the others fix has a total index of 0, however "
    "much it matters. The indices of parts of a smooth field can depend on the matrix's last "
    "digits.",
    "Rank these inputs as one, with groups=, and use what_if in place of the derivatives.",
)

CORRELATION_ADJUSTED = Entry(
    "correlation_adjusted",
    "notice",
    "The Gaussian copula's matrix was not quite valid, through rounding or Nataf's adjustment. Its "
    "negative eigenvalues were set to 0, which moved no correlation by more than {change:.1g}.",
)

FEW_TESTS = Entry(
    "few_tests",
    "notice",
    "{name!r} rests on {count}, and the result allows for that. Its 5% and 0.1% fractiles are "
    "{own[0]:.4g} and {own[1]:.4g}, where many tests with the same mean and scatter would give "
    "{fitted[0]:.4g} and {fitted[1]:.4g}; its upper tail is wider too.",
    "{more} would narrow it towards {family}({moments[0]:.4g}, {moments[1]:.3g}). "
    "value_of_information tells what further tests are worth.",
)

SMALL_SCATTER = Entry(
    "small_scatter",
    "notice",
    "The {count} tests of {name!r} have a coefficient of variation of only {cov:.2%}. A few "
    "specimens, above all from one batch or one place, often understate the scatter.",
    "If that of the material is known from experience, give it to FromTests as cov=.",
)

STD_LIKE_A_COV = Entry(
    "std_like_a_cov",
    "notice",
    "{name!r} has a std of {std:g} about its mean of {mean:g}, so it is almost constant.",
    "If {std:g} is its coefficient of variation, give it as cov={std:g}.",
)

COV_LIKE_A_PERCENTAGE = Entry(
    "cov_like_a_percentage",
    "notice",
    "{name!r} has cov={cov:g}, so its std is {cov:g} times its mean.",
    "For {cov:g}%, give cov={fraction:g}.",
)

TAILS_CLIPPED = Entry(
    "tails_held",
    "notice",
    "With so few tests, {name!r} has no finite variance. Its values were limited to between "
    "{low:.4g} and {high:.4g}, which leaves {beyond:.2g} of its probability beyond each. That "
    "hardly moves the quantiles asked for; means, stds and indices are those of the input so "
    "limited.",
)

TAILS_MAKE_THE_STD = Entry(
    "tails_make_the_std",
    "notice",
    "The std of {name!r} is {limited:.3g} against the tests' {own:.3g}, so its farthest values "
    "decide the output's std and its S indices.",
    "Truncate it to the values that it can have, or rank by analyze_failure.",
)

BEYOND_VALUES = Entry(
    "beyond_values",
    "notice",
    "The tail asked for, of probability {probability:.2g}, lies beyond the {count:,} values of "
    "{name!r}: nothing outside {low:.6g} to {high:.6g} is drawn, so its part in that tail is "
    "understated.",
    "If they are a sample, give it a distribution with tails, such as ts.FromTests(values).",
)

MORE_INPUTS = Entry(
    "more_inputs", "notice", "The like holds for {count:,} more inputs, from {name!r} on."
)
