"""OpenTURNS's active learning of a limit state, asked for Pf to ±10%.

It is kriging with the U function of AK-MCS, in standard normal space, and adds one run at a time.
It stops once the Pf of the kriging's bounds at ±2σ lie within 20% of Pf of each other.

UQpy 4.1.5's AdaptiveKriging, which stops at U ≥ 2, took more runs on the one seed that was tried:
88 for the oscillator and 95 for the four branches.
"""

import time

import numpy as np
import openturns as ot
import openturns.experimental as experimental
from scipy import special

from benchmarks import rough_models as rough
from tailsens._inputs.space import read_space

WIDTH = 0.2  # of the whole interval, over Pf
DRAWS = 2000  # a level of subset simulation on the kriging


def active_learning(
    case: rough.LimitState, seed: int, most_runs: int, seconds: float
) -> tuple[int, float]:
    """The runs that it took, and the relative error of its Pf: NaN if a limit stopped it."""
    deadline = time.process_time() + seconds
    space = read_space(case.inputs)
    dimension = space.dimension
    ot.RandomGenerator.SetSeed(seed)
    ot.Log.Show(ot.Log.NONE)

    def margins(sample: ot.Sample) -> np.ndarray:
        if time.process_time() > deadline:
            raise TimeoutError
        values = space.to_values(np.array(sample).T)
        return case.margin(**dict(zip(space.names, values, strict=True)))[:, None]

    function = ot.PythonFunction(dimension, 1, func_sample=margins)
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension)))
    simulation = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Less(), 0.0))
    simulation.setMaximumOuterSampling(1)
    simulation.setBlockSize(DRAWS)
    spread = np.sqrt(1 + special.ndtri(case.pf) ** 2 / dimension)
    wide = ot.Normal([0.0] * dimension, [spread] * dimension)
    first = ot.LHSExperiment(wide, max(12, 2 * dimension + 2)).generate()
    covariance = ot.MaternModel([3.0] * dimension, 2.5)
    trend = ot.ConstantBasisFactory(dimension).build()
    fitter = ot.GaussianProcessFitter(first, function(first), covariance, trend)
    fitter.setOptimizationBounds(ot.Interval([0.1] * dimension, [100.0] * dimension))
    fitter.run()
    learner = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, simulation, experimental.ActiveLearningUFunction(0.0, 2.0)
    )
    learner.setConvergenceCriterion(learner.PROBABILITY_UNCERTAINTY)
    learner.setConvergenceCriterionThreshold(WIDTH)
    learner.setMaximumIterations(most_runs - len(first))
    learner.setSimulationAlgorithmSeed(seed)
    learner.setMaximumOuterSampling(1)
    learner.setBlockSize(DRAWS)
    try:
        learner.run()
    except Exception:  # OpenTURNS passes the function's TimeoutError on as an error of its own
        if time.process_time() <= deadline:
            raise
        return function.getCallsNumber(), np.nan
    pf = learner.getResult().getProbabilityEstimate()
    runs = len(learner.getInputDoE())
    return runs, abs(pf / case.pf - 1) if runs < most_runs else np.nan
