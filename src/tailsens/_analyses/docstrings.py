"""The description of each shared keyword, written once and copied into every public docstring."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = """
model : str, callable, Workbook, Command or Surrogate
    A formula such as ``"fy * t - F"``; a function whose parameters are the inputs' names and
    that takes 1-D arrays; a function of one (n, d) array; a spreadsheet; an external solver; or
    a fit to past runs. A function returns one array, a dict of arrays, or an (n, k) array.
inputs : dict
    For each input's name, a distribution of ours or of another library, or a constant. A SALib
    problem or another library's joint distribution works too.
below : float or dict, optional
    Failure is an output strictly below this value. One number serves every output, and a dict
    gives a value for each output that it names. With neither `below` nor `above`, failure is
    an output below 0.
above : float or dict, optional
    Failure is an output strictly above this value. If `below` or `above` is a dict, both may be
    given, and an output that has both fails outside that band.
system : {"series", "parallel"} or list of lists of str, optional
    Joins the outputs, as failure modes, into one more output called ``system``. A series system
    fails when any mode does, and a parallel one when all do. A list gives cut sets: the system
    fails when all the outputs of any inner list do.
given : str, Measured, or a list or dict of them, optional
    What has been observed of this structure: a condition that is known to be true, such as
    ``"R > 250"``, or a reading, such as ``Measured("R", 310, std=15)``. Each may name inputs,
    constants, outputs and a formula's steps, and a dict gives each a label. The result is then
    that given the evidence, and ``details["updated"]`` has each input before and after it.
order : int or "all", default 1
    1 gives first-order and total indices, and k adds the interactions of up to k inputs.
shapley : bool, default False
    Whether to add Shapley effects, which sum to 1 even for dependent inputs.
max_runs : int, optional
    The most runs of the model to spend. If they are not enough for `tol`, the result is not
    converged and says so. 0 answers from the runs in `store` alone.
method : {"auto", "direct", "surrogate"}, default "auto"
    "direct" samples the model itself, and "surrogate" samples a fit to a few runs of it. "auto"
    takes a surrogate where `max_runs` is too small for direct sampling.
groups : dict, optional
    Inputs to treat as one, such as ``{"section": ["t", "b"]}``.
correlation : dict, array or DataFrame, optional
    The inputs' Pearson correlations, as ``{("t", "b"): 0.3}`` or as a matrix. A pair may have a
    `Copula` in place of a number. By default the inputs are independent.
vectorized : bool, default True
    False for a function that takes one run at a time, as plain numbers.
workers : int, Executor, dask Client or str, optional
    How many runs to make at once, or where to make them; a str is a Dask scheduler's address.
    By default a formula uses all cores, and any other model gets one call at a time.
store : str or path, optional
    A file that keeps every run of an expensive model, so that none is paid for twice.
failed_runs : {"skip", "failure"}, optional
    What a run that gives no number means. "skip" leaves it out, so that the result describes
    the runs that work. "failure" counts it as a failure, and so needs a threshold. By default
    such runs are an error, unless they are too rare to matter.
rng : int or numpy.random.Generator, optional
    The seed. One seed gives one result. By default a new seed is drawn, or 0 if there is a
    `store`, and the result prints it.
"""
_SECTION = re.compile(r"(?<=Parameters\n----------\n).*?(?=\n\n\w+\n---)", re.DOTALL)


def _by_name(section: str) -> dict[str, str]:
    """Each entry of a numpydoc section: a line at the margin, and the indented ones after it."""
    entries = re.finditer(r"^(\w+).*(?:\n .*)*", section, re.MULTILINE)
    return {entry[1]: entry[0] for entry in entries}


def with_shared_parameters(function: Function) -> Function:
    """Complete the docstring's "Parameters" with the shared keywords that it does not describe."""
    text = inspect.cleandoc(function.__doc__ or "")  # python -OO removes docstrings
    if section := _SECTION.search(text):
        entries = _by_name(_SHARED) | _by_name(section[0])
        listed = "\n".join(entries[name] for name in inspect.signature(function).parameters)
        function.__doc__ = text[: section.start()] + listed + text[section.end() :]
    return function
