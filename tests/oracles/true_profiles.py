"""A nonlinear fit's intervals, held against the profile of the filter's own likelihood.

Only `assimilate` and SciPy's optimisers are used. A climb that stops early overstates a fall, so
an end that seems to be out is approached again, in short steps and with more care.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

import enkfit

DROP, DROP_ERROR = 1.920729, 0.3  # nats at the ends of a 95% interval
IN_DOUBT = 0.1  # nats out, beyond which an end gets the careful climb
FAILED = -1e9  # stands for the log-likelihood where the filter fails
OPEN = 0.01  # of the way from a bound to the estimate, where an end that is only a limit is tried
INSIDE = 1e-9  # of an unknown's size: a model need not run on the bound itself
AT_BOUND = 1e-6  # likewise
FAR = 10.0  # sizes from the estimate, where an infinite end is tried
FLATTEST = 4.0  # curvature, so that no axis is longer than half an unknown's size
OFF_FOLD = 0.1  # a fold has no slope, so a climb starts at least this far from it
STAGES = 4


@dataclass
class End:
    name: str
    side: str
    value: float
    fall: float  # of the profile, from the fit's log-likelihood
    at_bound: bool

    @property
    def error(self):
        return max(self.fall - DROP, 0.0) if self.at_bound else abs(self.fall - DROP)


@dataclass
class Verdict:
    mismatch: float  # between the fit's log-likelihood and the filter's at its estimates
    shortfall: float  # of the fit, below the maximum that lies uphill of it
    ends: list = field(default_factory=list)
    passes: int = 0

    @property
    def wrong(self):
        return [end for end in self.ends if end.error > DROP_ERROR]


class Surface:
    """The log-likelihood, in free coordinates of order 1 that fold back at each bound."""

    def __init__(self, case):
        self.case, self.names, self.passes = case, list(case.truth), 0
        self.sizes = np.abs(list(case.truth.values()))
        self.low, self.high = np.array([case.bounds[name] for name in self.names], float).T
        self.is_floored, self.is_boxed = np.isfinite(self.low), np.isfinite(self.high)
        self.widths = np.where(self.is_boxed, self.high - self.low, self.sizes)
        self.origins = np.where(self.is_floored, self.low, 0)

    def values(self, u):
        shares = np.select([self.is_boxed, self.is_floored], [np.sin(u) ** 2, u**2], u)
        return self.origins + self.widths * shares

    def point(self, values):
        shares = (values - self.origins) / self.widths
        roots = np.sqrt(shares.clip(0))
        return np.select(
            [self.is_boxed, self.is_floored], [np.arcsin(roots.clip(0, 1)), roots], shares
        )

    def __call__(self, u):
        values = self.values(u).clip(
            self.low + INSIDE * self.sizes, self.high - INSIDE * self.sizes
        )
        problem = self.case.pose(dict(zip(self.names, values.tolist(), strict=True)))
        self.passes += 1
        try:
            loglik = enkfit.assimilate(problem, **self.case.arguments, smooth=False).loglik
        except (enkfit.Diverged, enkfit.ModelError):
            return FAILED
        return loglik if loglik > FAILED else FAILED

    def curvature(self, u, free):
        """Minus the Hessian in the free coordinates, with no direction flat or curved upward."""
        height, moves = self(u), 1e-3 * np.eye(len(u))[free]

        def bend(move):
            return (2 * height - self(u + move) - self(u - move)) / 1e-6

        found = np.diag([bend(move) for move in moves])
        for i, j in zip(*np.tril_indices(len(free), -1), strict=True):
            found[i, j] = found[j, i] = (bend(moves[i] + moves[j]) - found[i, i] - found[j, j]) / 2
        sizes, directions = np.linalg.eigh(found)
        return directions * np.abs(sizes).clip(FLATTEST) @ directions.T

    def climb(self, u, free, curvature, method="BFGS"):
        """The point, its height, and whether it is a top. It moves in standard errors."""
        axes = np.linalg.inv(np.linalg.cholesky(curvature)) @ np.eye(len(u))[free]
        u, folded = u.copy(), self.point(self.values(u))
        for i, least in zip(free, OFF_FOLD / np.sqrt(curvature.diagonal()), strict=True):
            if self.is_floored[i] and folded[i] < least:
                u[i] = least
            elif self.is_boxed[i] and folded[i] > np.pi / 2 - least:
                u[i] = np.pi / 2 - least
        simplex = np.vstack([np.zeros(len(free)), 0.5 * np.eye(len(free))])
        options = {
            "BFGS": {"gtol": 0.02, "eps": 1e-4, "maxiter": 30},
            "Nelder-Mead": {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.005},
        }[method]
        found = minimize(lambda z: -self(u + z @ axes), simplex[0], method=method, options=options)
        return u + found.x @ axes, -found.fun, found.success and -found.fun > FAILED

    def polish(self, u, free):
        """With axes measured on the spot, and then without slopes, in case the surface is rough."""
        curvature = self.curvature(u, free)
        first = self.climb(u, free, curvature)
        second = self.climb(first[0], free, curvature, "Nelder-Mead")
        return max(first, second, key=lambda found: found[1])

    def follow(self, top, curvature, index, target, stages):
        """Along the ridge from `top`, until one coordinate is at `target`."""
        free, covariance = np.delete(np.arange(len(top)), index), np.linalg.inv(curvature)
        u, local = top, curvature[np.ix_(free, free)]
        stride = covariance[index] / covariance[index, index] * (target - top[index]) / stages
        for stage in range(stages):
            aside = u + stride * (np.arange(len(u)) == index)
            start = max(u + stride, aside, key=self)
            local = self.curvature(start, free) if stage else local
            ahead, height, is_top = self.climb(start, free, local)
            u, stride = ahead, ahead - u
        return self.polish(u, free) if stages > 1 else (u, height, is_top)


@np.errstate(all="ignore")
def judge(case, fit):
    surface, estimates = Surface(case), {each.name: each for each in fit.estimates}
    assert set(estimates) == set(surface.names), list(estimates)
    values = np.array([estimates[name].value for name in surface.names])
    start, every = surface.point(values), np.arange(len(values))
    height, curvature = surface(start), surface.curvature(start, every)
    top, highest, is_top = surface.climb(start, every, curvature)
    if not is_top or highest > height + IN_DOUBT:
        highest = max(highest, surface.polish(top, every)[1])
    verdict = Verdict(abs(height - fit.loglik), max(highest, height) - fit.loglik)
    for i, name in enumerate(surface.names):
        for side, bound in (("low", surface.low[i]), ("high", surface.high[i])):
            if (value := getattr(estimates[name], side)) is None:
                continue
            at_bound = value == bound or abs(value - bound) < AT_BOUND * surface.sizes[i]
            far = values[i] + np.sign(value) * FAR * max(surface.sizes[i], abs(values[i]))
            target = surface.point(np.where(every == i, value if np.isfinite(value) else far, 0))[i]
            _, height, is_top = surface.follow(start, curvature, i, target, 1)
            end = End(name, side, value, fit.loglik - height, bool(at_bound))
            if end.error > IN_DOUBT or not (is_top or at_bound):
                height = surface.follow(start, curvature, i, target, STAGES)[1]
                end.fall = min(end.fall, fit.loglik - height)
            if end.error > IN_DOUBT and at_bound and np.isfinite(value):
                # A rate times a power may stay finite as the power goes to zero, but not at zero.
                short = np.where(every == i, value + OPEN * (values[i] - value), 0)
                height = surface.follow(start, curvature, i, surface.point(short)[i], STAGES)[1]
                end.fall = min(end.fall, fit.loglik - height)
            verdict.ends.append(end)
    verdict.passes = surface.passes
    return verdict
