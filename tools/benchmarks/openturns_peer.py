"""The same probabilities by OpenTURNS' rare-event methods, with the model as a compiled formula."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
import openturns.experimental as experimental

from ipbox.model.family import Model
from ipbox.model.kernel import Interval
from ipbox.model.physics import A2_UNIT_M_S2, radiation_force_factor

ot.Log.Show(ot.Log.NONE)
ot.TBB.Disable()

WIDENED = 0.01  # of the keyhole's distance from the origin; biases these results by under 0.2%


def _distribution(member: Model) -> Any:
    marginals = []
    for variable in member.variables.values():
        kernel = variable.kernels[0]
        if variable.family == "bins":
            edges = np.linspace(*kernel.support, len(variable.kernels) + 1)
            marginals.append(ot.Histogram(edges, [max(w, 1e-12) for w, _ in variable.weights]))
            continue
        moments = kernel.grid(1)[0].tolist()
        law = (
            ot.Normal(*moments)
            if kernel.family == "normal"
            else ot.LogNormalMuSigma(*moments).getDistribution()
        )
        marginals.append(ot.TruncatedDistribution(law, *map(float, kernel.support)))
    return ot.JointDistribution(marginals)


def _event(member: Model, formula: str, threshold: float) -> Any:
    """The event formula(drift) < threshold."""
    theta = member.asteroid.thermal_parameter(0.0, np.sqrt(2 * np.pi / 3600))
    scale = member.km_per_a2 * 4 / 9 * radiation_force_factor(1, 1) / A2_UNIT_M_S2
    program = (
        "var absorbed := 1 - (0.29 + 0.684 * slope) * albedo;"
        f"var th := {theta:.17g} * 10^inertia / sqrt(period) / absorbed^0.75;"
        f"var drift := {scale:.17g} * absorbed * 0.5 * th / (1 + th + 0.5 * th^2) * c / (d * rho);"
        f"y := {formula};"
    )
    inputs = ["d", "slope", "albedo", "rho", "inertia", "period", "c"]
    function = ot.SymbolicFunction(inputs, ["y"], program)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(_distribution(member)))
    return ot.ThresholdEvent(vector, ot.Less(), threshold)


def _run(algorithm: Any, size: int, block: int) -> float:
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(size // block)
    algorithm.setMaximumCoefficientOfVariation(-1)
    algorithm.run()
    return float(algorithm.getResult().getProbabilityEstimate())


def _widened(make: Callable[[Any], Any]) -> Callable[[Model, Interval, int, int], float]:
    """Estimate a wider keyhole and scale the result down, as a practitioner would."""

    def estimate(member: Model, window: Interval, size: int, seed: int) -> float:
        centre, width = sum(window) / 2, window[1] - window[0]
        wide = WIDENED * abs(centre)
        ot.RandomGenerator.SetSeed(seed)
        algorithm = make(_event(member, f"abs(drift - ({centre}))", wide / 2))
        return _run(algorithm, size, min(size, 500)) * width / wide

    return estimate


def _design_point(event: Any) -> Any:
    solver = ot.Cobyla()
    solver.setMaximumCallsNumber(5000)
    solver.setStartingPoint([*event.getAntecedent().getDistribution().getMean()[:6], -0.8])
    form = ot.FORM(solver, event)
    form.run()
    return form.getResult()


def _lines(member: Model, window: Interval, size: int, seed: int) -> float:
    """The difference of two values of the cdf, along the same lines."""
    centre, width = sum(window) / 2, window[1] - window[0]
    wide = WIDENED * abs(centre)
    direction = _design_point(_event(member, "drift", centre)).getStandardSpaceDesignPoint()
    below = []
    for edge in (centre - wide / 2, centre + wide / 2):
        ot.RandomGenerator.SetSeed(seed)
        algorithm = experimental.LineSampling(_event(member, "drift", edge), direction)
        algorithm.setAdaptiveImportantDirection(False)
        below.append(_run(algorithm, size, 1))
    return (below[1] - below[0]) * width / wide


def _importance(member: Model, window: Interval, size: int, seed: int) -> float:
    """Importance sampling around FORM's design point."""
    centre = _design_point(_event(member, "drift", sum(window) / 2)).getStandardSpaceDesignPoint()
    experiment = ot.ImportanceSamplingExperiment(ot.Normal(centre, ot.CovarianceMatrix(7)))
    return _widened(
        lambda event: ot.ProbabilitySimulationAlgorithm(ot.StandardEvent(event), experiment)
    )(member, window, size, seed)


def _sobol(event: Any) -> Any:
    experiment = ot.LowDiscrepancyExperiment(ot.SobolSequence(), 1, False)
    experiment.setRandomize(True)
    return ot.ProbabilitySimulationAlgorithm(event, experiment)


# Each method with a size at which it is past its fixed costs. Cross-entropy importance sampling
# is left out: on the 2036 keyhole it had not ended after three minutes.
METHODS = {
    "subset sampling": (_widened(ot.SubsetSampling), 10_000),
    "FORM and importance sampling": (_importance, 50_000),
    "line sampling": (_lines, 300),
    "Monte Carlo": (_widened(ot.ProbabilitySimulationAlgorithm), 200_000),
    "quasi-Monte Carlo": (_widened(_sobol), 200_000),
}
