"""A design of runs from a study's inputs, to be run elsewhere."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import scipy  # its subpackages load on first use

from tailsens._analyses.arguments import read_seed
from tailsens._analyses.problem import read_space
from tailsens._core.errors import InputError, whole_number
from tailsens._core.grouping import distinct
from tailsens._core.seeds import stream
from tailsens._records.records import Table
from tailsens._store import decks
from tailsens._study.decks import solver_of
from tailsens._study.document import located
from tailsens._study.study import Study

MAX_SAMPLE_RUNS = 10_000_000
MAX_DECKS = 100_000
MAX_NEXT_RUNS = 10_000
_BATCH = 4096
_BITS = 30


def read_count(typed: str, done: bool, decks: bool) -> int:
    """The number of `--runs`, within the limits of the options that go with it."""
    try:
        count = whole_number(float(typed), "--runs")
    except ValueError:
        raise InputError(
            f"--runs must be a whole number of at least 1, but got {typed:.60}."
        ) from None
    for applies, limit, when in (
        (done, MAX_NEXT_RUNS, "with --done "),
        (decks, MAX_DECKS, "with --decks "),
        (True, MAX_SAMPLE_RUNS, ""),
    ):
        if applies and count > limit:
            raise InputError(f"Got --runs {typed:.60}; {when}the limit is {limit:,}.")
    return count


def refuse_lifetime(study: Study) -> None:
    """Runs that are made elsewhere have no year, so they would show no ageing."""
    if "lifetime" in study.root.entries:
        raise InputError(
            "a [lifetime] can't use runs that are made elsewhere. Give the solver as [model] "
            "command, with {{year}} in its templates, and use tailsens run. In Python, "
            "ts.lifetime also takes Surrogate.fit of a table that has the column year."
        )


def first_runs(study: Study, count: int, default_seed: int | None = None) -> Iterator[Table]:
    """Scrambled Sobol points, in batches. With one seed, a larger design begins with a smaller."""
    with located(str(study.path)):
        refuse_lifetime(study)
        values = study.values()
        keywords = study.resolved(study.shared_keywords(), values)
        space = read_space(values.inputs, keywords.get("correlation"))
        rng = stream(read_seed(keywords.get("seed", default_seed)), "sample")
    sequence = scipy.stats.qmc.Sobol(space.dimension, bits=_BITS, rng=rng)
    for start in range(0, count, _BATCH):
        points = sequence.random(_BATCH)[: count - start].T + 0.5 / 2**_BITS  # never exactly 0
        rows = space.to_values(space.copula.correlate(scipy.special.ndtri(points)))
        yield dict(zip(space.names, rows.tolist(), strict=True))


def write_decks(
    study: Study, folder: Path, batches: Iterable[Table]
) -> tuple[list[Table], list[str]]:
    """The batches, and sentences on what was written."""
    model = solver_of(study)
    batches = list(batches)
    values = np.hstack([np.array([batch[name] for name in model.names]) for batch in batches]).T
    written = decks.write_decks(model, folder, values)
    news = [f"Notice: {each}" for each in model.diagnostics]
    if written:
        ends = distinct([written[0].name, written[-1].name])
        news.append(f"Wrote {' to '.join(ends)} in {folder}.")
    if kept := len(values) - len(written):
        verb = "has" if kept == 1 else "have"
        news.append(f"{kept} of the runs {verb} a folder in {folder} already, which is kept.")
    return batches, news
