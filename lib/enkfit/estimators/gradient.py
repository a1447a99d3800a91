"""The default search: the trust region, on the cheapest slope that is right.

That is the surrogate's for a linear model, and for the noise of one that is nearly so. For any
other, the surrogate leads near the top and differences of the filter finish. Where no surrogate
can be had, `quasi_newton` climbs by the smoother's score.
"""

from dataclasses import replace

import numpy as np

from enkfit.estimators import quasi_newton
from enkfit.estimators.convergence import (
    APPROXIMATE_SLOPE,
    FINEST,
    NEAR,
    ROUGHEST,
    Point,
    Stop,
    judge,
    rough,
)
from enkfit.estimators.differenced import DifferencedLikelihood, differenced
from enkfit.estimators.guided import GuidedLikelihood
from enkfit.estimators.objective import Objective
from enkfit.estimators.options import SearchOptions
from enkfit.estimators.restarts import higher_start
from enkfit.estimators.trust_region import Ascent, maximise
from enkfit.likelihood.region import Region
from enkfit.likelihood.surrogate.surrogate import has_surrogate
from enkfit.numerics.arrays import Array

TOLERANCE = 1e-4
MAX_PASSES = 500
ROUGHLY = 0.1  # nats: the tolerance of a climb that another will finish
FINISHING_STEPS = 40  # from the later rows' top; more would only creep along a spike
PRIOR_DECIDES = 3.0  # nats that the first rows may save in width between the two tops


def search(objective: Objective, options: SearchOptions) -> Stop:
    tolerance = options.tolerance_or(TOLERANCE)
    if not has_surrogate(objective.filter):
        return quasi_newton.climb(objective, objective.start, tolerance)
    return climb(objective, objective.visit(objective.start), tolerance)


def climb(objective: Objective, start: Point, tolerance: float) -> Stop:
    """From a pass to the top.

    The first rows pay for a wide prior, unless a constant hides the initial state from them. That
    puts narrow spikes in the likelihood. So the later rows' own top is found first.
    """
    tolerance, unknowns, point = max(tolerance, FINEST), objective.unknowns, objective.place(start)
    likelihood, region = GuidedLikelihood(objective, tolerance), Region.of(unknowns)
    is_stated = objective.filter.series.given is None
    if not (unknowns.fitted_constants and is_stated and likelihood.expansion(point).has_wide_prior):
        return _finish(likelihood, objective.at(point), tolerance)
    later = GuidedLikelihood(objective, ROUGHLY, conditional=True)
    first = maximise(later, region, point, ROUGHLY)
    stop = _finish(likelihood, objective.at(first.point), tolerance, FINISHING_STEPS)
    assert stop.estimate
    last = likelihood.expansion(objective.place(stop.estimate))
    saved = later.expansion(first.point).first_width - last.first_width
    return replace(stop, rests_on_prior=saved > PRIOR_DECIDES)


def _finish(
    guided: GuidedLikelihood, start: Point, tolerance: float, most_steps: int = MAX_PASSES
) -> Stop:
    objective, region = guided.objective, Region.of(guided.unknowns)
    ascent = _with_restarts(guided, objective.place(start), tolerance, most_steps)
    top, gain = ascent.point, ascent.predicted_gain
    found = guided.expansion(top)
    if found.is_linear:
        gain = min(gain, guided.gain_left(top, region)) if gain > NEAR else gain
        if found.mismatch > NEAR:  # rounding has parted the filter and the surrogate
            gain = max(gain, found.mismatch)
        stop = judge(gain, tolerance, NEAR, objective.failure)
    else:
        is_doubtful = found.misleads or gain > APPROXIMATE_SLOPE
        if is_doubtful and np.isfinite(found.information).all():
            return _by_differences(differenced(objective, top, found.information), top, tolerance)
        stop = judge(gain, max(tolerance, NEAR), APPROXIMATE_SLOPE, objective.failure)
    return replace(stop, estimate=objective.at(top), likelihood="surrogate")


def _with_restarts(
    guided: GuidedLikelihood, point: Array, tolerance: float, most_steps: int
) -> Ascent:
    region = Region.of(guided.unknowns)
    while True:
        hands_over = guided.unknowns.fitted_constants and not guided.expansion(point).is_linear
        enough = max(tolerance, ROUGHLY) if hands_over else tolerance
        ascent = maximise(guided, region, point, enough, most_steps=most_steps)
        if (point := guided.confirmed(ascent.point)) is ascent.point:
            if (higher := higher_start(guided, region, point)) is None:
                return ascent
            point = higher


def _by_differences(true: DifferencedLikelihood, start: Array, tolerance: float) -> Stop:
    objective = true.objective
    ascent = maximise(true, Region.of(true.unknowns), start, tolerance)
    allowance = max(ROUGHLY, 2 * true.noise, true.slope_error)
    stop = judge(ascent.predicted_gain, max(tolerance, true.noise), allowance, objective.failure)
    stop = rough(true.roughness) if true.roughness > ROUGHEST else stop
    return replace(stop, estimate=objective.at(ascent.point))
