"""Lifetimes."""

from tailsens._records.diagnostics import Entry

FLAT_CURVE = Entry(
    "flat_curve",
    "notice",
    "Nothing in the model changes from year to year, so its curve is flat: the structure fails in "
    "the first year or never.",
    "Use year in the model, or mark a load that is new each year with Yearly.",
)
NO_YEARLY_INPUT = Entry(
    "no_yearly_input",
    "notice",
    "No input is yearly, so every load keeps one value for the structure's whole life. That "
    "overstates β if a load has a new maximum each year.",
    "Mark such a load with Yearly, or with yearly = true in a study file.",
)
NO_AGEING = Entry(
    "no_ageing",
    "notice",
    "The model does not use year, so the structure does not age. Pf grows only because the yearly "
    "inputs are drawn again.",
    "If it should age, use year in the model.",
)
YEAR_IS_LAST_COLUMN = Entry(
    "year_is_last_column",
    "notice",
    "The function takes one array, so it is given the year as one more column, after {last}.",
)
OBSERVED_OUTPUT = Entry(
    "observed_output",
    "notice",
    "The evidence {evidence} names an output, which is taken as the model gives it for year "
    "{year}, with any yearly input at its median.",
    "For another year, give it as survived=.",
)
SURVIVAL_UNLIKELY = Entry(
    "survival_unlikely",
    "notice",
    "By the model, {output!r} had a probability of only about {probability:.1g} to survive "
    "{survived:,} years.",
    "Since it did, the model may be too pessimistic: check its inputs and their units.",
)
SURVIVAL_NOT_SEEN = Entry(
    "survival_not_seen",
    "doubt",
    "No simulated life of {output!r} agrees with what is known of the structure, such as its "
    "survival of {survived:,} years, so there is no estimate.",
    "Check the model, its inputs and their units.",
)
CERTAIN_FAILURE = Entry(
    "certain_failure",
    "notice",
    "C is left out for {output!r}, since it is almost certain to fail within the period.",
    "To rank the inputs, give fewer years.",
)
FIRST_ORDER_OF_LIFETIME = Entry(
    "first_order_of_lifetime",
    "notice",
    "What is known of the structure makes its inputs strongly dependent, so {output!r} has "
    "first-order C alone, and only of the lasting inputs that are in no group.",
)
