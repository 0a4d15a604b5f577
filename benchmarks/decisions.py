"""Do the intervals of `what_if`, `solve`, derivatives and the achieved β hold?"""

from functools import partial

import numpy as np
from scipy import optimize, stats

import tailsens as ts
from benchmarks.harness import Section, Table, in_parallel, verdict

SEEDS = 40
MEMBER = {"R": ts.LogNormal(300, 24), "S": ts.Gumbel(130, 26)}
STRUT = {"k": ts.LogNormal(0.6, 0.06), "E": ts.LogNormal(1e4, 500), "L": ts.LogNormal(3000, 30)}
SLOPES = np.array([3, 1, 0.6, 0.3, 0.1])
NORMALS = {f"x{j}": ts.Normal(0, 1) for j in range(len(SLOPES))}
LINEAR = " + ".join(f"{slope} * {name}" for slope, name in zip(SLOPES, NORMALS, strict=True))
SPREAD = np.linalg.norm(SLOPES)
HALVED = np.sqrt(SPREAD**2 - 0.75 * SLOPES**2)
PAIR = {"a": ts.Normal(0, 1), "b": ts.Normal(0, 1)}


def member_beta(k=1.0, r=(300, 24), s=(130, 26)):
    """Of k·R − S, by quadrature over R, with SciPy's own distributions."""
    z = np.linspace(-10, 10, 4001)
    sigma, scale = np.sqrt(np.log1p((r[1] / r[0]) ** 2)), s[1] * np.sqrt(6) / np.pi
    resistance = k * r[0] * np.exp(sigma * z - sigma**2 / 2)
    beyond = stats.gumbel_r.sf(resistance, s[0] - np.euler_gamma * scale, scale)
    return stats.norm.isf(beyond @ stats.norm.pdf(z) * (z[1] - z[0]))


def series_beta(*betas):
    return stats.norm.isf(1 - np.prod(stats.norm.cdf(betas)))


def gains(model, inputs, changes, seed, **keywords):
    result = ts.what_if(model, inputs, changes, rng=seed, **keywords)
    return result.details["what_if"].query("name != 'pf'"), result.runs, 1


def sized(model, inputs, target, bracket, seed, **keywords):
    trials = []

    def analysis(**point):
        trials.append(point)
        if "alpha" in keywords:
            return ts.analyze(model, inputs | point, measures="Q", tol=0.05, rng=seed, **keywords)
        return ts.analyze_failure(model, inputs | point, measures=(), tol=0.02, rng=seed)

    result = ts.solve(analysis, target, **bracket)
    return result.details["solution"], result.runs, len(trials)


def slopes(model, inputs, seed, **keywords):
    result = ts.analyze(model, inputs, measures=["d_mean", "d_std"], tol=0.03, rng=seed, **keywords)
    return result.to_frame(), result.runs, 1


def achieved(seed):
    result = ts.design_check(load="S", resistance="R", inputs=MEMBER, tol=0.03, rng=seed)
    return result.statistics.query("name == 'achieved_beta'"), result.runs, 1


MEMBER_GAINS = np.array([member_beta(r=(300, 12)), member_beta(s=(130, 13))]) - member_beta()
STRUT_MODEL = "k * pi^2 * E * b^4 / (12 * L^2) - 1.4622e6"
CASES = {
    "`what_if`: R − S, each std halved": (
        partial(gains, "R - S", MEMBER, None, below=0),
        MEMBER_GAINS,
    ),
    "`what_if`: the same from 100 runs": (
        partial(gains, "R - S", MEMBER, None, below=0, max_runs=100, tol=0.05),
        MEMBER_GAINS,
    ),
    "`what_if`: a std doubled, and a constant": (
        partial(
            gains,
            "R - S",
            MEMBER,
            {"wide": {"R": ts.LogNormal(300, 48)}, "known": {"R": 300}},
            below=0,
        ),
        np.array([member_beta(r=(300, 48)), member_beta(r=(300, 0))]) - member_beta(),
    ),
    "`what_if`: five inputs, most of them slight": (
        partial(gains, LINEAR, NORMALS, None, above=10),
        10 / HALVED - 10 / SPREAD,
    ),
    "`what_if`: another mode comes to govern": (
        partial(gains, "min(3 - a, 4.8 - b)", PAIR, None, below=0),
        np.array([series_beta(6, 4.8), series_beta(3, 9.6)]) - series_beta(3, 4.8),
    ),
    "`what_if`: a quantile of five inputs": (
        partial(gains, LINEAR, NORMALS, None, alpha=0.001),
        stats.norm.ppf(0.001) * (HALVED - SPREAD),
    ),
    "`solve`: k·R − S for β = 3.8": (
        partial(sized, "k*R - S", MEMBER, {"beta": 3.8}, {"k": (0.5, 2)}),
        optimize.brentq(lambda k: member_beta(k) - 3.8, 0.5, 2),
    ),
    "`solve`: a strut for Pf = 0.05": (
        partial(sized, STRUT_MODEL, STRUT, {"pf": 0.05}, {"b": (200, 300)}),
        238.452,
    ),
    "`solve`: a quantile": (
        partial(sized, "a + k * b", PAIR, {"quantile": 5}, {"k": (0.1, 10)}, alpha=0.99),
        np.sqrt((5 / stats.norm.ppf(0.99)) ** 2 - 1),
    ),
    "`d_mean` and `d_std` of a quantile of five inputs": (
        partial(slopes, LINEAR, NORMALS, alpha=0.001),
        np.r_[SLOPES, stats.norm.ppf(0.001) * SLOPES**2 / SPREAD],
    ),
    "`design_check`: the achieved β": (achieved, member_beta()),
}


def row(name, seeds):
    work, truth = CASES[name]
    tables, runs, trials = zip(*in_parallel(work, range(seeds)), strict=True)
    held = np.mean([(table.low <= truth) & (truth <= table.high) for table in tables])
    width = np.median([(table.high - table.low).max() / 2 for table in tables])
    figures = f"{held:.0%}", f"±{width:.2g}", f"{np.median(runs):,.0f}", max(trials)
    return [name, *figures, "90%, 8 trials", verdict(held >= 0.9 and max(trials) <= 8)]


def run(quick):
    seeds = 4 if quick else SEEDS
    method = (
        f"Over {seeds} seeds, against closed forms and quadrature: the share of 95% intervals that "
        "hold the truth, the median of the widest half-width and of the runs, and the most trials. "
        "For the failure of a formula, most runs are the search for hidden modes."
    )
    header = ["Question", "Hold", "Widest", "Runs", "Trials", "Target", "Verdict"]
    return Section("Decisions", [Table(method, header, [row(name, seeds) for name in CASES])])
