"""The largest analyses that the limits allow, each in a process that may hold 6 GB."""

import resource
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import loky
import numpy as np

import tailsens as ts
from benchmarks.harness import Section, Table, verdict
from benchmarks.known_answers import falling

CAP = 6 * 2**30
TAIL = {"alpha": 1e-3}
CASES = [  # inputs, outputs, keywords, and the most MB
    (1000, 1, TAIL, 2000),
    (3, 1000, TAIL | {"tol": 0.03}, 6000),
    (14, 1, {"measures": "S", "order": "all"}, 6000),
    (14, 1, TAIL | {"order": "all", "method": "direct", "max_runs": 30_000_000}, 6000),
]
SMALL_CASES = [(30, 1, TAIL, 2000), (3, 10, TAIL | {"tol": 0.05}, 6000)]


def peak_megabytes() -> float:
    """Of this process alone, on Linux. `ru_maxrss` would start at its parent's peak."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def row(inputs: int, outputs: int, keywords: dict, most: int) -> list[object]:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    rng = np.random.default_rng(0)
    slopes = np.array([falling(inputs), *rng.normal(size=(outputs - 1, inputs))]).T
    distributions = {f"x{j}": ts.Normal(0, 1) for j in range(inputs)}
    result = ts.analyze(lambda x: x @ slopes, distributions, workers=1, rng=1, **keywords)
    seconds = time.process_time()
    peak = peak_megabytes()
    totals = result.to_frame().query("measure == 'S' and kind == 'total'").value
    error = np.abs(totals - (slopes**2 / (slopes**2).sum(axis=0)).T.ravel()).max()
    asked = ", ".join(f"{key}={value!r}" for key, value in keywords.items())
    figures = [f"{result.runs:.1e}", f"{seconds:.0f} s", f"{peak:.0f} MB", f"{error:.4f}"]
    converged = "yes" if result.converged else "no"
    return [inputs, outputs, f"`{asked}`", *figures, converged, f"{most} MB", verdict(peak <= most)]


def in_a_new_process(case: tuple) -> list[object]:
    """So that the peak of memory is this case's own."""
    with loky.ProcessPoolExecutor(1) as process:
        return process.submit(row, *case).result()


def run(quick: bool) -> Section:
    with ThreadPoolExecutor(2) as pair:
        rows = list(pair.map(in_a_new_process, SMALL_CASES if quick else CASES))
    method = (
        "`analyze` of weighted sums of standard normal inputs, on one core, with the address space "
        "capped at 6 GB. The time is the processor's and the memory the peak, both of the whole "
        "process, while another case runs beside it. The error is the worst of the total S."
    )
    header = ["Inputs", "Outputs", "Asked", "Runs", "Time", "Memory", "Error", "Converged"]
    return Section("The largest analyses", [Table(method, [*header, "Target", "Verdict"], rows)])
