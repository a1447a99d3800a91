"""What a fit of a random problem claims, held against the exact likelihood."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

LOGLIK_ERROR = 1e-3  # nats; rounding at the widest priors and offsets is a thousandth of this
SHORTFALL = 0.05  # nats
SE_ERROR = 0.05
DROP, DROP_ERROR = 1.920729, 0.15  # nats at the ends of a 95% interval
# Nearer a boundary or flatter than this, the curvature changes by SE_ERROR within the searches'
# own tolerance, so that no one standard error is the right one.
CLEARANCE, WELL_CURVED = 0.5, 4.0
MOST_PROFILES = 4  # for one problem, spread over its unknowns: each costs two climbs
FAR_OFF = 5.0  # times an interval's reach, so about 10 standard errors: never by chance
FLAT_MOVE = 0.1  # of an unknown's size


class Fault(StrEnum):
    LOGLIK = "wrong loglik"
    FORECAST = "wrong forecast"
    CONVERGED = "FALSE converged"
    WRONG_SE = "wrong standard errors"
    MISSING_SE = "missing standard errors"
    NOT_FLAT = "false 'not identified'"
    INTERVAL = "wrong intervals"
    FAR_OFF = "a constant's interval far from the truth"


@dataclass
class Verdict:
    """`checked` says which faults were looked for, and `faults` describes those found."""

    checked: set = field(default_factory=set)
    faults: dict = field(default_factory=dict)
    top: object = None

    def check(self, fault, passes, evidence):
        self.checked.add(fault)
        if not passes:
            self.faults.setdefault(fault, []).append(evidence)


@np.errstate(all="ignore")
def judge(exact, fit, *, intervals=False):
    estimates, verdict = {each.name: each for each in fit.estimates}, Verdict()
    assert not any(estimates.pop(name).value for name in exact.held), exact.held
    assert set(estimates) == {each.name for each in exact.unknowns}, list(estimates)
    values = exact.read({name: each.value for name, each in estimates.items()})
    loglik = exact(values[None])[0]
    # Far from any maximum the likelihood is huge, and only its leading digits mean anything.
    agrees = np.isclose(fit.loglik, loglik, rtol=1e-7, atol=LOGLIK_ERROR)
    verdict.check(Fault.LOGLIK, agrees, f"{fit.loglik:.4f}, not {loglik:.4f}")
    if not fit.converged:
        return verdict
    if exact.forecast_error:
        error = exact.forecast_error(fit, values)
        verdict.check(Fault.FORECAST, error < LOGLIK_ERROR, f"out by {error:.3g} nats")
    top = verdict.top = exact.polish(values)
    short = top.loglik - loglik
    verdict.check(Fault.CONVERGED, short <= SHORTFALL, f"{short:.3g} nats or more short")
    if Fault.CONVERGED in verdict.faults:
        return verdict
    curved = top.least_curvature >= WELL_CURVED
    profiled = np.linspace(0, len(values) - 1, MOST_PROFILES * intervals).round()
    truth = exact.leaning @ exact.truth
    is_mirrored = exact.has_twin and exact.has_twin(values)
    for index, unknown in enumerate(exact.unknowns):
        estimate = estimates[unknown.name]
        if unknown.name in fit.problem.parameters and estimate.se and not is_mirrored:
            _check_truth(verdict, estimate, unknown.shown(truth[index]))
        if "not identified" in estimate.note:
            verdict.check(Fault.NOT_FLAT, is_flat(exact, top, index), unknown.name)
        if curved and top.clearance >= CLEARANCE:
            _check_error(
                verdict, estimate, unknown.shown_error(top.leant[index], top.errors[index])
            )
        if curved and index in profiled:
            _check_interval(verdict, exact, index, estimate)
    return verdict


def _check_truth(verdict, estimate, truth):
    """A spike of the likelihood is a true maximum, so only the truth can show it up."""
    end = estimate.high if truth > estimate.value else estimate.low
    if end is None:  # a withheld interval claims nothing
        return
    is_near = abs(truth - estimate.value) <= FAR_OFF * abs(end - estimate.value)
    evidence = f"{estimate.name}: {estimate.value:.4g}, as far as {end:.4g}, not {truth:.4g}"
    verdict.check(Fault.FAR_OFF, is_near, evidence)


def _check_error(verdict, estimate, se):
    if estimate.note == "set by the prior":  # a spike's curvature says nothing of the data
        return
    verdict.check(Fault.MISSING_SE, estimate.se is not None, f"{estimate.name}: {estimate.note}")
    if estimate.se is not None:
        evidence = f"{estimate.name}: {estimate.se:.4g}, not {se:.4g}"
        verdict.check(Fault.WRONG_SE, abs(estimate.se / se - 1) <= SE_ERROR, evidence)


def _check_interval(verdict, exact, index, estimate):
    """An interval may stop early only at a bound of the unknown."""
    unknown = exact.unknowns[index]
    for end in (estimate.low, estimate.high):
        if end is None or not np.isfinite(target := unknown.value(end)):
            continue
        at_bound = np.isclose(target, unknown.bounds, rtol=0, atol=1e-6 * unknown.size).any()
        if at_bound and abs(target - verdict.top.leant[index]) < 1e-3 * unknown.size:
            continue
        drop = profile_drop(exact, verdict.top, index, target)
        right = drop <= DROP + DROP_ERROR and (at_bound or drop >= DROP - DROP_ERROR)
        verdict.check(Fault.INTERVAL, right, f"{unknown.name}: {drop:.2f} nats down at {end:.4g}")


def profile_drop(exact, top, index, target):
    place, height, slope = exact.pulled(top, index, target)
    return top.loglik - height - slope * (target - place)


def is_flat(exact, top, index):
    """Whether, on either side, the profile is that of an error larger than the unknown's size."""
    size = max(exact.unknowns[index].size, abs(top.values[index]))
    for move in (FLAT_MOVE * size, -FLAT_MOVE * size):
        place, height, _ = exact.pulled(top, index, top.leant[index] + move)
        moved = abs(place - top.leant[index]) / size
        if moved > FLAT_MOVE / 2 and top.loglik - height < moved**2 / 2:
            return True
    return False
