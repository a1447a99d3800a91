"""The default search: climb a linear stand-in for the model, and run the model only to renew it.

Each pass gives a stand-in, whose top is the next trial. If the model's own likelihood rises much
less than the stand-in's, later trials are confined to a box, which shrinks until the two agree.
`stencil` takes over where they never do. Where no stand-in can be had, `quasi_newton` climbs the
filter's own likelihood.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from enkfit.estimators import levenberg, plateaus, quasi_newton, stencil
from enkfit.estimators.checkpoint import Record
from enkfit.estimators.convergence import FINEST, NEAR, Check, noiseless_sd
from enkfit.estimators.objective import EXACT_FIT, Halted, Objective, Point, Stop
from enkfit.estimators.options import SearchOptions, Status
from enkfit.estimators.region import Region
from enkfit.estimators.restarts import other_memories, rescaled, uncorrelated
from enkfit.estimators.scoring import Evaluation, ascend
from enkfit.estimators.stand_in import StandIn, has_stand_in
from enkfit.numerics.arrays import Array, ratio

TOLERANCE = 1e-4
MAX_PASSES = 500
POOR, GOOD = 0.25, 0.75  # shares of the predicted gain, at which the box shrinks and grows
BOX_FACTOR = 4.0
TRUSTED = 0.02  # the share of a forecast's variance that a stand-in may leave unexplained
STEEPEST_FALL = 3.0  # the most by which a variance is divided in a pass, beyond that
MISFIT = 0.1  # nats an observation, to be gained by the settings alone, at which they go first
ANOTHER_PLATEAU = 1.0  # nats above the last, at which it is worth the same trials again
SEVERAL = 3  # settings that bend, from which their valleys are too curved for a box
REACHES = 2.0  # how far past its bend a setting's first-order effect is followed


@dataclass(frozen=True, eq=False)
class Proposal:
    """What a stand-in says of the point at which it was made."""

    promise: float  # the nats that are left to gain
    theta: Array  # the best trial within the box
    gain: float  # predicted for that trial
    length: float  # the size of box that the trial needs
    check: Check
    nonlinearity: float
    is_affine: bool
    may_bend: bool  # whether nothing but the settings can make the trial fall short
    is_noiseless: bool
    plateau: Array  # the coordinates about which the slope says nothing
    spike: Array  # the standard errors of settings that rest on the prior's width


def search(objective: Objective, options: SearchOptions) -> Stop:
    tolerance = options.tolerance_or(TOLERANCE)
    if not has_stand_in(objective.filter):
        return quasi_newton.climb(objective, objective.unknowns.start, tolerance)
    return climb(objective, objective.visit(objective.unknowns.start), tolerance)


def climb(objective: Objective, here: Point, tolerance: float) -> Stop:
    """To the top, and on from there if that was only a plateau."""
    probed, left_at = np.full(len(here.theta), False), np.inf
    while True:
        here, stop, last = _climb_once(objective, here, tolerance)
        if last.spike.any():
            return _off_spike(objective, here, tolerance, last.spike)
        probed &= here.loglik < left_at + ANOTHER_PLATEAU
        if not (elsewhere := plateaus.leave(objective, here, last.plateau & ~probed)):
            misleads = last.nonlinearity > (0 if stop.status is Status.STALLED else TRUSTED)
            return stencil.climb(objective, here, last.check) if misleads else stop
        here, probed, left_at = elsewhere, probed | last.plateau, here.loglik


def _off_spike(objective: Objective, here: Point, tolerance: float, errors: Array) -> Stop:
    """An ordinary maximum beside the spike is the answer, even if it is the lower of the two."""
    for start in plateaus.beside_spike(objective, here, errors):
        found, stop, last = _climb_once(objective, start, tolerance)
        if stop.status is Status.CONVERGED and not (last.spike.any() or last.plateau.any()):
            return replace(stop, estimate=found)
    return Check.spiked(np.array(objective.unknowns.names)[errors > 0].tolist())


def _climb_once(
    objective: Objective, here: Point, tolerance: float
) -> tuple[Point, Stop, Proposal]:
    box = np.inf
    survey = objective.consult(here, _bending)
    if survey["count"] >= SEVERAL:
        straight = propose(objective, here, tolerance, box=0.0)  # the rest need no small steps
        if straight.gain > objective.filter.series.count:
            here = max(here, objective.visit(straight.theta), key=lambda point: point.loglik)
        finest = FINEST if survey["exact"] else NEAR
        here = levenberg.approach(objective, here, max(tolerance, finest) / 2)
    while True:
        proposal = propose(objective, here, tolerance, box)
        check, promise = proposal.check, proposal.promise
        if stop := check.passed(promise):
            return here, stop, proposal
        if not proposal.gain > min(check.tolerance, promise) / BOX_FACTOR**2:
            return here, check.blocked(promise, objective.failure), proposal

        trial = objective.visit(proposal.theta)
        if proposal.may_bend and -np.inf < trial.loglik < here.loglik + GOOD * proposal.gain:
            # A ridge that curves is regained by refitting all but the settings that bend.
            mended = propose(objective, trial, tolerance, box=0.0)
            if trial.loglik + mended.gain > max(trial.loglik, here.loglik) + check.tolerance:
                trial = max(trial, objective.visit(mended.theta), key=lambda point: point.loglik)
        if (gain := trial.loglik - here.loglik) > 0:
            if proposal.is_noiseless:
                raise Halted(EXACT_FIT)
            here = trial
        elif promise <= check.allowance and (proposal.is_affine or proposal.gain < NEAR):
            return here, check.blocked(promise), proposal
        if gain < POOR * proposal.gain:
            box = _shrunk(min(box, proposal.length))
        elif gain > GOOD * proposal.gain:
            box *= BOX_FACTOR


def _bending(stand_in: StandIn) -> Record:
    return {"count": int(np.isfinite(stand_in.reaches).sum()), "exact": stand_in.is_exact}


def _shrunk(length: float) -> float:
    """A step of many orders of magnitude loses half of them."""
    return min(length / BOX_FACTOR, length**0.5)


def propose(objective: Objective, here: Point, tolerance: float, box: float = np.inf) -> Proposal:
    record = objective.consult(here, partial(_top_within, tolerance=tolerance, box=box))
    check = Check(record.pop("tolerance"), record.pop("allowance"))
    return Proposal(check=check, **record)


def _top_within(stand_in: StandIn, tolerance: float, box: float) -> Record:
    unknowns, series, anchor = stand_in.unknowns, stand_in.filter.series, stand_in.anchor
    if not stand_in.is_exact:  # a finer promise would be lost in the likelihood's roughness
        tolerance = max(tolerance, NEAR)
    check = Check.of(
        series, tolerance, exact=stand_in.is_exact, sampling_error=stand_in.sampling_error
    )
    region = _confined(Region.of(unknowns), anchor.point, REACHES * stand_in.reaches)
    information = stand_in.anchor_information
    promise = region.best_step(anchor.point, anchor.gradient, information).gain

    if stand_in.linearisation.nonlinearity > TRUSTED:
        # Its residual stays as the spread shrinks, so it would send a variance to zero too soon.
        least = np.where(unknowns.is_positive, anchor.point / STEEPEST_FALL, region.low)
        region = replace(region, low=least)
    sizes = _sizes(stand_in, information)
    boxed, is_setting = np.full(len(sizes), True), np.isin(range(len(sizes)), unknowns.settings)
    if stand_in.is_exact and not stand_in.is_affine:  # then only settings can mislead
        bends = np.isfinite(stand_in.reaches)
        boxed = bends if bends.any() and not box else is_setting
    floor = noiseless_sd(series)

    def is_noiseless(there: Evaluation) -> bool:
        return bool((stand_in.sharpest(there.point) < floor).any())

    region, top = _confined(region, anchor.point, np.where(boxed, box * sizes, np.inf)), anchor
    # Else whatever can widen the forecast would do so, to fit a misfit that is about to go.
    curvature, large = information, MISFIT * series.count
    for first in (stand_in.shifts, is_setting):
        alone = region.holding(~first)
        if alone.best_step(top.point, top.gradient, curvature).gain > large:
            top = ascend(stand_in, alone, top, curvature, large, confirm=False).top
            curvature = stand_in.information(top.point)
    top = ascend(
        stand_in,
        region,
        top,
        curvature,
        check.tolerance / 10,
        confirm=stand_in.is_exact,
        until=is_noiseless,
    ).top
    top = other_memories(stand_in, region, rescaled(stand_in, region, top))
    if top.value < anchor.value + NEAR:  # it costs a whole climb, so it waits for the last pass
        top = uncorrelated(stand_in, region, top)
    gain = float(np.nan_to_num(top.value - anchor.value))
    return {
        "promise": max(promise, gain, stand_in.rounding_error)
        if np.isfinite(anchor.value)
        else np.inf,
        "theta": unknowns.theta_at(top.point),
        "gain": gain,
        "length": ratio(np.abs(top.point - anchor.point), sizes)[boxed].max(),
        "tolerance": check.tolerance,
        "allowance": check.allowance,
        "nonlinearity": stand_in.linearisation.nonlinearity,
        "is_affine": stand_in.is_affine,
        "may_bend": stand_in.is_exact and not stand_in.is_affine,
        "is_noiseless": is_noiseless(top),
        "spike": plateaus.on_spike(stand_in, information),
        "plateau": plateaus.find(stand_in, information),
    }


def _confined(region: Region, centre: Array, reach: Array) -> Region:
    return region.within(centre, reach).holding(~(centre + reach > centre))


def _sizes(stand_in: StandIn, information: Array) -> Array:
    """The box's unit for each coordinate: its own size, or its standard error if that is more."""
    point, unknowns = stand_in.anchor.point, stand_in.unknowns
    sizes = np.maximum(np.abs(point), np.sqrt(ratio(1, information.diagonal())))
    for i in unknowns.settings:  # one that bends is measured by how soon it does
        sizes[i] = min(sizes[i], stand_in.reaches[i])
    return np.where(sizes > 0, sizes, 1.0)
