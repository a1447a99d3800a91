"""What refitted twins say of an estimate's bias and error.

The corrected value is the truth whose twins would, on average, be fitted with the estimate that
the real data gave. From twins at a truth t, with mean fit m, it is

    t · estimate / m    for a variance or an sd        t + estimate − m    for anything else

Both take the fit to follow the truth fully. Where two rounds show that it follows with a lesser
slope, as when a search stops early, the step is (estimate − m) / slope. Whatever the step differs
by from the plain estimate − m is not yet pinned down, and counts as error.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from enkfit.errors import Diverged
from enkfit.inference.curvature import NOT_IDENTIFIED
from enkfit.inference.estimates import Estimate
from enkfit.inference.intervals import Found
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.unknowns import Unknowns

MOST_GAIN = 5.0  # of a step over the miss that it mends; twins that end at zero would set no limit
SIGNIFICANT = 2.5  # standard errors
LONGEST_MEMORY = 0.999
LOOSENING, MOST_LOOSENINGS = 0.97, 200  # of the covariances in a matrix that is not valid


@dataclass(frozen=True, eq=False)
class Round:
    """Twins of one truth."""

    truth: Array  # (estimates,)
    fitted: Array  # (twins, estimates)


class Correction:
    """Arrays hold the search's quantities, and then the constants that the filter tracks.

    Args:
        estimates: Those of the real data, in that order.
        bounds: The lowest and the highest value of each constant.
    """

    def __init__(
        self, unknowns: Unknowns, estimates: list[Estimate], bounds: tuple[Array, Array]
    ) -> None:
        self.unknowns, self.estimates, count = unknowns, estimates, len(unknowns.quantities)
        self.values = np.array([each.value for each in estimates])
        self.low = np.r_[[each.low for each in unknowns.quantities], bounds[0]]
        self.high = np.r_[[each.high for each in unknowns.quantities], bounds[1]]
        self.is_scale, memories = np.full(len(estimates), False), [*unknowns.memories.values()]
        self.is_scale[:count], self.is_scale[memories] = unknowns.is_positive, False
        self.high[memories] = np.maximum(LONGEST_MEMORY, self.values[memories])
        # Along a ridge, twins end where their first guesses send them.
        self.is_known = np.array([each.note != NOT_IDENTIFIED for each in estimates], dtype=bool)
        self.is_known[:count] &= unknowns.is_free

    def corrected(self, rounds: list[Round]) -> Array:
        last = rounds[-1]
        values = last.truth + self._gains(rounds)[0] * (self.values - last.fitted.mean(axis=0))
        values = np.where(self.is_known, values.clip(self.low, self.high), self.values)
        count = len(self.unknowns.quantities)
        values[:count] = self.unknowns.values(self.theta(values))
        return values

    def theta(self, values: Array) -> Array:
        """Covariances that the corrected variances cannot carry are shrunk until they can."""
        unknowns = self.unknowns
        natural = values[: len(unknowns.quantities)] ** unknowns.powers
        for block in unknowns.free_blocks:
            factor, part = block.factor, natural[block.at]
            for _ in range(0 if factor.is_variance.all() else MOST_LOOSENINGS):
                try:
                    theta = factor.coordinates(part)
                    kept = factor.matrix(theta, unknowns.sparse)[factor.entries]
                    if np.allclose(kept[factor.is_variance], part[factor.is_variance], atol=0):
                        break
                except Diverged:
                    pass
                part[~factor.is_variance] *= LOOSENING
            else:
                part[~factor.is_variance] = 0.0
        return unknowns.theta_at(natural)

    def errors(self, rounds: list[Round]) -> tuple[Array, Array]:
        """The part of the error that is chance, and the part that is unsettled bias."""
        fitted, gain = rounds[-1].fitted, self._gains(rounds)[1]
        chance = _spread(rounds) * np.sqrt(1 + 1 / len(fitted)) * gain.clip(1)
        return chance, np.abs((self.values - fitted.mean(axis=0)) * (gain - 1))

    def _gains(self, rounds: list[Round]) -> tuple[Array, Array]:
        """How far the truth must move for each unit of the twins' mean: likeliest, and at most."""
        first, last = rounds[0], rounds[-1]
        mean = last.fitted.mean(axis=0)
        gain = np.where(self.is_scale & (mean > 0), ratio(last.truth, mean), 1.0)
        moved, followed = last.truth - first.truth, mean - first.fitted.mean(axis=0)
        noise = SIGNIFICANT * _spread(rounds) * np.sqrt(sum(1 / len(r.fitted) for r in rounds))
        expected, gain = ratio(moved, gain), gain.clip(max=MOST_GAIN)
        lags = (abs(expected) > noise) & (np.sign(moved) * (expected - followed) > noise)
        slope = ratio(followed, moved)
        least = slope - ratio(noise, abs(moved))
        return (
            np.where(lags, 1 / slope.clip(1 / MOST_GAIN), gain),
            np.where(lags, 1 / least.clip(1 / MOST_GAIN), gain),
        )

    def with_intervals(self, values: Array, rounds: list[Round]) -> list[Estimate]:
        """Never narrower than the fit's own, which knows the likelihood's shape, once moved."""
        chance, unsettled = self.errors(rounds)
        reach = stdtrit(_freedom(rounds), 0.975) * chance + unsettled
        moves = np.outer([-1, 1], reach)
        # A variance's error grows with it, so its interval reaches further up than down.
        stretched = (values + reach) * np.expm1(ratio(moves, values + reach) * self.is_scale)
        lows, highs = values + np.where(self.is_scale, stretched, moves)
        found = []
        for i, own in enumerate(self.estimates):
            if not self.is_known[i]:
                found.append(own)
                continue
            value, low, high = float(values[i]), lows[i], highs[i]
            if own.low is not None and own.high is not None:
                shift = value - own.value
                low, high = min(low, own.low + shift), max(high, own.high + shift)
            se, ends = max(float(np.hypot(chance[i], unsettled[i])), own.se or 0), (low, high)
            if not se:
                found.append(replace(own, value=value, note=own.note or NOT_IDENTIFIED))
                continue
            low, high = np.clip(ends, self.low[i], self.high[i]).tolist()
            note = own.note if value == own.value or min(value - low, high - value) < se else ""
            how = "" if low is None else Found.BOOTSTRAP.value
            found.append(Estimate(own.name, value, None if note else se, low, high, note, how))
        return found


def _freedom(rounds: list[Round]) -> int:
    return sum(len(each.fitted) - 1 for each in rounds)


def _spread(rounds: list[Round]) -> Array:
    """The sd of one twin's fit, from all rounds."""
    squares = sum(len(each.fitted) * each.fitted.var(axis=0) for each in rounds)
    return np.sqrt(squares / _freedom(rounds))
