"""Evidence on an existing structure."""

from tailsens._records.diagnostics import Entry

UNLIKELY_EVIDENCE = Entry(
    "unlikely_evidence",
    "notice",
    "The evidence {evidence} is very unlikely under the model and its inputs: a result so far from "
    "what they predict has a probability of about {chance:.1g}.",
    "That usually means a wrong unit, too small an error, or a wrong model or distribution.",
)

EVIDENCE_OUT_OF_REACH = Entry(
    "evidence_out_of_reach",
    "doubt",
    "The evidence {evidence} is so unlikely that it puts the inputs farther into their tails than "
    "the model is ever run.",
    "Check its units, its error, the model and the inputs' distributions.",
)

EVIDENCE_EXCLUDES_FAILURE = Entry(
    "evidence_excludes_failure",
    "notice",
    "{output!r} can fail without the evidence, but no failure was found with it.",
    "Check that the evidence names the load that was carried, as in 'R > G + 750', and not the "
    "random load that is still to come.",
)

EVIDENCE_WITHOUT_EFFECT = Entry(
    "evidence_without_effect",
    "notice",
    "The evidence {evidence} depends on no random input, so it changes nothing.",
    "To learn about a constant, give it a distribution.",
)

EVIDENCE_MAKES_DEPENDENT = Entry(
    "evidence_makes_dependent",
    "notice",
    "The evidence {evidence} makes the inputs depend on each other. So these are not "
    "estimated: {lacking}.",
    "All of them are available if each item of evidence is about one independent input.",
)

POSTERIOR_NOT_COVERED = Entry(
    "posterior_not_covered",
    "doubt",
    "The samples may have missed a part of {region}, given the evidence: {cause}.",
    "Check the result with another rng, or with a larger error for the sharpest reading.",
)

FAILED_RUNS_UNOBSERVED = Entry(
    "failed_runs_unobserved",
    "doubt",
    "Some runs gave no number for {output!r}, so the evidence can't say how likely they are. They "
    "were left out, although they count as failures, so Pf may be too low.",
    "Have the model return the observed outputs in those runs too.",
)

NO_RUNS_FOR_EVIDENCE = Entry(
    "no_runs_for_evidence",
    "doubt",
    "The budget of runs is too small to sample the inputs given the evidence.",
    'Raise max_runs, or let method="auto" take a surrogate.',
)

SECTION_WITHOUT_EVIDENCE = Entry(
    "section_without_evidence",
    "notice",
    "[{section}] takes no evidence, so its answer is that for the inputs as they were stated.",
)
