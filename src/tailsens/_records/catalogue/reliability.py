"""The failure probability, FORM and derivatives."""

from tailsens._records.diagnostics import Entry

SEARCH_INCOMPLETE = Entry(
    "search_incomplete",
    "doubt",
    "Part of the failure region of output {output!r} may have been missed: {cause}.",
)
NO_FAILURE_FOUND = Entry(
    "no_failure_found",
    "doubt",
    "Output {output!r} {observed}, so Pf is {bounded} (95% confidence, from {runs:,} plain runs), "
    "and there are no indices.",
    "Check the threshold, and whether failure lies below or above it.",
)
OUT_OF_RANGE = Entry(
    "out_of_range",
    "doubt",
    "Output {output!r} {observed}, so Pf is {bounded} (95% confidence, from {runs:,} plain runs), "
    "and there are no indices. FORM gives β = {beta:.3g}, at which Pf is out of range for "
    "sampling.",
    "If you did not expect that, check the threshold, and whether failure lies below or above it.",
)
NO_ESTIMATE = Entry(
    "no_estimate",
    "doubt",
    "Output {output!r} had too few runs for any estimate.",
    "Raise max_runs.",
)
NO_RUNS_LEFT = Entry("no_runs_left", "notice", "No runs were left for {what}.", "Raise max_runs.")
TOO_MANY_FAILED_RUNS = Entry(
    "too_many_failed_runs",
    "doubt",
    "Output {output!r} is NaN or infinite too often for its failure probability to be known.",
    "Say what such a run means with failed_runs.",
)
NO_SEVERITY = Entry(
    "no_severity",
    "notice",
    "severity is left out for the system, because its modes' shortfalls share no unit.",
)
NO_SHORTFALL = Entry(
    "no_shortfall", "notice", "A run without a number has no shortfall, so severity counts it as 0."
)
NO_DERIVATIVE = Entry(
    "no_derivative",
    "notice",
    "{measures} is left out for {inputs}: a derivative needs a continuous distribution with a "
    "finite std, and a correlation matrix that is not singular.",
)
DERIVATIVE_IGNORES_FAILED_RUNS = Entry(
    "derivative_ignores_failed_runs",
    "notice",
    "The derivatives of {output!r} by {inputs} leave out that these inputs may also change which "
    "runs give no number.",
)
NO_DESIGN_POINT = Entry(
    "no_design_point",
    "notice",
    "FORM is left out for output {output!r}: it needs continuous inputs, and a limit state that is "
    "smooth at its design point. Pf and the other measures need neither.",
)
SEVERAL_DESIGN_POINTS = Entry(
    "several_design_points",
    "notice",
    "Output {output!r} has {count} design points that matter. FORM's β and factors describe only "
    "the nearest; details['design_points'] lists them all.",
)
FORM_APPROXIMATION = Entry(
    "form_approximation",
    "notice",
    "FORM and SORM are an approximation: they see one design point of each output, and the "
    "intervals cover only how well it was located. Other failure modes, or a strongly curved limit "
    "state, can make β much lower.",
    'Leave out method="form" for Pf with a true interval.',
)
FORM_FAILED = Entry(
    "form_failed",
    "doubt",
    "FORM found no design point of {output!r}. It needs a smooth limit state that the output does "
    "reach.",
    'Check the threshold, or leave out method="form".',
)
FORM_OUT_OF_RUNS = Entry(
    "form_out_of_runs",
    "doubt",
    "The budget ended before FORM found the design point of {output!r}.",
    "Raise max_runs.",
)
SORM_FAILED = Entry(
    "sorm_failed",
    "doubt",
    "The limit state of {output!r} bends too much for SORM, or the model gives no number beside "
    "the design point. FORM's β may be far too high.",
    'Leave out method="form".',
)
STRONGLY_CURVED = Entry(
    "strongly_curved",
    "doubt",
    "The limit state of {output!r} is strongly curved: FORM gives β = {form:.2f} and SORM "
    "{sorm:.2f}, so neither can be trusted.",
    'Leave out method="form".',
)
