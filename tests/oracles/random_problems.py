"""Linear problem number N, as a user would pose it and as the exact filter sees it.

A problem is drawn in its own coordinates, centred and of order 1. The user gets it as
`unit · (x + offset)`. Each feature is one step of `Draft` with a random stream of its own, so a
new step leaves the draws of the others alone. A step adds to both sides: terms, parameters or
arguments of `fit` for the user; unknowns, regions or records for the likelihood.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from exact_likelihood import Likelihood, Unknown
from random_covariances import ONE_UNIT, choose_structure, draw_covariance, first_guess
from regions import Cone, Line, Segment
from square_root_filter import System

from enkfit import Parameter, Problem

FASTEST_GROWTH = 1.05  # a cycle, at a first guess; much more would overflow what is not observed
FIELDS = {"Q": "model_noise", "R": "observation_noise"}
FORCINGS = {"none": 0.5, "walk": 0.2, "walks": 0.05, "constant": 0.1, "AR(1)": 0.15}


@dataclass
class Case:
    problem: Problem
    arguments: dict  # of `fit`
    likelihood: Likelihood
    facts: dict  # what was drawn, for a reader


def draw(number, method="gradient"):
    """EM gets the same problem without what it cannot estimate: settings and AR(1) forcings."""
    from random_time_series import family_of  # which builds on this module

    draft = family_of(number)(number, only_variances=method == "em")
    for step in draft.STEPS:
        getattr(draft, step)(stream(number, step))
    return Case(draft.problem(), draft.arguments, draft.exact, draft.facts)


def stream(number, name):
    return np.random.default_rng([number, zlib.crc32(name.encode())])


class Draft:
    STEPS = ("shape", "units", "forcings", "noise", "settings", "prior", "record")

    def __init__(self, number, only_variances):
        self.only_variances, self.facts = only_variances, {"number": number}
        self.parameters, self.fields, self.arguments = {}, {}, {}
        self.terms = {"M": [], "H": []}  # (row, parameter, term(centred state, parameter))

    def shape(self, rng):
        n = self.n = int(rng.integers(1, 5))
        self.direct = n if rng.random() < 0.65 else int(rng.integers(1, n + 1))
        M = np.diag(rng.uniform(0.4, 1, n)) + rng.normal(0, 0.25, (n, n)) * (1 - np.eye(n))
        self.M = M * rng.uniform(0.5, 0.98) / _radius(M)
        if n == 1 and rng.random() < 0.2:
            self.M[:] = 1
        self.H = np.eye(self.direct, n)
        if rng.random() < 0.3:
            self.H += rng.normal(0, 0.3, self.H.shape) * (1 - self.H)
        self.second_sensor = self.direct < 4 and rng.random() < 0.25  # its gain is identified
        if self.second_sensor:
            self.H = np.vstack([self.H, rng.uniform(0.5, 2) * np.eye(1, n)])
        self.p = len(self.H)
        self.forcing = str(rng.choice(list(FORCINGS), p=list(FORCINGS.values())))
        self.kinds = {"Q": choose_structure(rng, n)}
        self.kinds["R"] = choose_structure(rng, self.p, may_be_fixed=self.kinds["Q"] != "fixed")
        if self.forcing == "walk" and rng.random() < 0.25:
            self.kinds["Q"] = "full with walks"
        if self.forcing == "AR(1)" and self.only_variances:
            self.forcing = "none"
        self.quality = str(rng.choice(["none", "near", "wrong"]))
        self.facts |= {"variables": n, "observed": self.p, **self.kinds}
        self.facts |= {"forcing": self.forcing, "first guesses": self.quality}

    def units(self, rng):
        def some(count, kind):
            each = kind not in ONE_UNIT and rng.random() < 0.4
            return np.resize(10 ** rng.uniform(-9, 9, count if each else 1), count)

        self.unit, self.y_unit = some(self.n, self.kinds["Q"]), some(self.p, self.kinds["R"])
        if rng.random() < 0.25:
            self.unit, self.y_unit = np.ones(self.n), np.ones(self.p)
        elif rng.random() < 0.5 and (self.kinds["R"] not in ONE_UNIT or not np.ptp(self.unit)):
            self.y_unit = np.resize(self.unit, self.p)
        far = (rng.random() < 0.5) * 10 ** rng.uniform(0, 4)
        self.offset = far * rng.uniform(0.5, 1, self.n) * rng.choice([-1, 1], self.n)
        self.facts |= {"units": self.unit, "observed units": self.y_unit, "offsets": self.offset}

    def forcings(self, rng):
        """Parameters that the filter carries, each pushing one variable."""
        n, count = self.n, {"none": 0, "walks": 2}.get(self.forcing, 1)
        size, p = n + count, self.p
        shapes = (size, size), size, (size, size), (p, size), p, (p, p), size, (size, size), size
        base = System(*map(np.zeros, shapes))
        base.M[:n, :n], base.H[:, :n] = self.M, self.H
        self.exact, self.walks = Likelihood(base), []
        for slot, name in zip(range(n, size), "ab", strict=False):
            row = int(rng.integers(n))
            unit = self.unit[row] if rng.random() < 0.7 else 10 ** rng.uniform(-9, 9)
            base.M[row, slot] = 1
            self._term("M", row, name, lambda x, value, unit=unit: value / unit)
            add = self._reverting if self.forcing == "AR(1)" else self._level
            self.parameters[name] = add(rng, name, slot, unit)

    def _level(self, rng, name, slot, unit):
        spread = 10 ** rng.uniform(-1, 6 if rng.random() < 0.3 else 1)
        self.exact.base.M[slot, slot], self.exact.base.prior[slot, slot] = 1, spread**2
        if self.forcing == "constant":
            return Parameter(mean=0.0, sd=spread * unit)
        sd = 10 ** rng.uniform(-1.3, -0.3)
        if self.kinds["Q"] == "full with walks":
            self.walks.append((sd, unit))
        else:
            self._sd(f"{name}.walk", sd, self._effect("Q", slot, slot), unit)
        walk = unit * sd * first_guess(rng, self.quality) ** 0.5
        return Parameter(mean=0.0, sd=spread * unit, walk=walk)

    def _reverting(self, rng, name, slot, unit):
        sd, memory = rng.uniform(0.5, 2), rng.uniform(0.3, 0.95)
        self.exact.stationary.append(slot)
        self._sd(f"{name}.amplitude", sd, self._effect("prior", slot, slot), unit)
        effects = self._effect("M", slot, slot)
        self._add(Unknown(f"{name}.memory", memory, effects, bounds=(0, 1)), Segment(0, 1))
        guess = {"none": None, "near": memory, "wrong": rng.choice([0, 0.05, 0.999])}[self.quality]
        amplitude = unit * sd * first_guess(rng, self.quality) ** 0.5
        return Parameter(mean=0.0, amplitude=amplitude, memory=guess)

    def noise(self, rng):
        for name, field in FIELDS.items():
            if self.kinds[name] == "function":
                continue
            units, base = self.unit if name == "Q" else self.y_unit, getattr(self.exact.base, name)
            sds = 10 ** rng.uniform(-0.3, 0.15, len(units))
            for sd, unit in self.walks * (name == "Q"):
                sds, units = np.r_[sds, sd], np.r_[units, unit]
            drawn = draw_covariance(
                rng, name, self.kinds[name], sds, units, self.quality, len(base)
            )
            base += drawn.fixed
            self.fields[field] = drawn.structure
            self.exact.unknowns += drawn.unknowns
            self.exact.regions += drawn.regions

    def settings(self, rng):
        """At most two slopes and constants in M, and a gain in H.

        A slope multiplies the variable as the user has it, offset and all, if a constant goes
        with it or it is the only setting. Otherwise it multiplies the departure from the offset.
        """
        if self.only_variances or rng.random() < 0.45:
            return
        rows = rng.permutation(self.direct)[: rng.integers(1, 3)]
        kinds = [str(rng.choice(["slope", "constant", "both", "both"])) for _ in rows]
        gain = self.second_sensor and rng.random() < 0.8
        if gain and rng.random() < 0.4:
            rows, kinds = [], []
        alone, self.guessed_M = len(rows) + gain == 1, self.M.copy()
        for row, kind in zip(rows, kinds, strict=True):
            column = row if rng.random() < 0.7 else int(rng.integers(self.direct))
            lever = self.offset[column] if kind == "both" or (alone and kind == "slope") else 0.0
            if kind != "constant":
                self._slope(rng, f"m{row}", "M", row, column, lever, paired=kind == "both")
            if kind != "slope":
                self._constant(rng, f"c{row}", row, self.M[row, column], lever)
        if gain:
            self._slope(rng, "gain", "H", self.p - 1, 0, alone * self.offset[0], paired=False)

    def _slope(self, rng, name, matrix, row, column, lever, paired):
        truth = getattr(self, matrix)[row, column]
        links = ["linear"] * 2 + ["exp"] * int(truth > 0) + ["tanh"] * int(abs(truth) < 0.99)
        link = str(rng.choice(links))
        unit = (self.unit if matrix == "M" else self.y_unit)[row] / self.unit[column]
        if link != "linear":
            unit = 10 ** rng.uniform(-9, 9) if rng.random() < 0.3 else 1.0
        effects, shift = self._effect(matrix, row, column), "drift" if matrix == "M" else "bias"
        getattr(self.exact.base, matrix)[row, column] = 0
        if not paired:
            effects |= self._effect(shift, row, by=lever)
            getattr(self.exact.base, shift)[row] -= truth * lever
        bounds = {"linear": (-np.inf, np.inf), "exp": (0, np.inf), "tanh": (-1, 1)}[link]
        unknown = Unknown(name, truth, effects, unit, link, bounds=bounds)
        self._add(unknown, {"linear": Line(), "exp": Cone(), "tanh": Segment(-1, 1)}[link])
        self._term(matrix, row, name, lambda x, p: (unknown.value(p) - truth) * (x[column] + lever))
        guess = truth * rng.uniform(0.8, 1)
        if self.quality != "near":
            wild = [10 ** rng.uniform(-4, 0), rng.uniform(-1, 1), 0.0]
            wild = rng.choice(wild) if matrix == "M" else truth * 10 ** rng.uniform(-4, 4)
            trial = wild if self.quality == "wrong" else 0.5
            if matrix == "M":
                self.guessed_M[row, column] = trial
            if bounds[0] < trial < bounds[1] and _radius(self.guessed_M) <= FASTEST_GROWTH:
                guess = trial
        if matrix == "M":
            self.guessed_M[row, column] = guess
        self.parameters[name] = Parameter(mean=unknown.shown(guess), estimate=True)
        self.facts[name] = f"{matrix}[{row},{column}], {link}, times (x + {lever:.3g})"

    def _constant(self, rng, name, row, slope, lever):
        """The user's c in x ← c + slope · x. Its own value is the drift of the centred state."""
        unit, true = self.unit[row], self.offset[row] - slope * lever
        effects, leans = self._effect("drift", row), {f"m{row}": -lever}
        self._add(Unknown(name, 0.0, effects, unit, origin=self.offset[row], leans=leans), Line())
        self._term("M", row, name, lambda x, p: p / unit - true)
        near = true + rng.normal(0, 0.3)
        guess = {"none": 0.0, "near": near, "wrong": near * 10 ** rng.uniform(-4, 4)}[self.quality]
        self.parameters[name] = Parameter(mean=unit * guess, estimate=True)

    def prior(self, rng):
        n, base = self.n, self.exact.base
        variance = rng.choice([0, 1, 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(6, 12), 1e12])
        base.mean[:n], base.prior[:n, :n] = rng.normal(size=n), variance * np.eye(n)
        self.fields["initial_mean"] = self.unit * (base.mean[:n] + self.offset)
        self.fields["initial_covariance"] = variance * self.unit**2
        self.facts["prior variance"] = variance

    def record(self, rng):
        """The truth starts within a few sds of the mean, however wide the prior is."""
        rows, p = int(rng.integers(40, 301)), self.p
        gaps = np.where(rng.random(rows) < rng.choice([0, 0, 0.1]), rng.integers(2, 8, rows), 1)
        cycles = np.cumsum(gaps) - gaps[0]
        known = rng.uniform(0, 0.5, (cycles[-1] + 1, p)) * (rng.random() < 0.2)
        true = System(*(each[..., 0] for each in self.exact.systems(self.exact.truth[None])))
        x, y = true.mean + gaussian(rng, true.prior.clip(0, 4), 1)[0], []
        for noise in gaussian(rng, true.Q, len(known)):
            x = true.M @ x + true.drift + noise
            y.append(true.H @ x + true.bias)
        y = y + gaussian(rng, true.R, len(y)) + np.sqrt(known) * rng.normal(size=known.shape)
        y[rng.random(y.shape) < rng.choice([0, 0, 0.05, 0.3])] = np.nan
        y[np.setdiff1d(np.arange(len(y)), cycles)] = np.nan
        self.exact.records.append((y, known))
        self.exact.constant -= np.isfinite(y).sum(axis=0) @ np.log(self.y_unit)
        self.arguments["observations"] = self.y_unit * (y[cycles] + self.H @ self.offset)
        if known.any():
            self.arguments["variances"] = self.y_unit**2 * known[cycles]
        if len(y) > rows:
            self.fields["interval"] = interval = 10 ** rng.uniform(-3, 3)
            self.arguments["times"] = interval * (cycles + rng.integers(2000))
        self.facts |= {"rows": rows, "cycles": len(y), "known variances": known.any()}
        self.facts["missing"] = np.isnan(y[cycles]).sum()

    def problem(self):
        unit, offset = self.unit[:, None], self.offset[:, None]

        def linear(matrix, x, p):
            centred = x / unit - offset
            result = getattr(self, matrix) @ centred
            for row, name, term in self.terms[matrix]:
                result[row] += term(centred, getattr(p, name))
            return result

        def observe(x, t, p):
            return self.y_unit[:, None] * (linear("H", x, p) + self.H @ offset)

        H = self.y_unit[:, None] * self.H / self.unit
        return Problem(
            model=lambda x, t, dt, p: unit * (linear("M", x, p) + offset),
            observe=observe
            if self.terms["H"]
            else None
            if np.array_equal(H, np.eye(self.n))
            else H,
            parameters=self.parameters,
            **self.fields,
        )

    def _term(self, matrix, row, name, term):
        self.terms[matrix].append((row, name, term))

    def _effect(self, field, *place, by=1.0):
        effect = np.zeros_like(getattr(self.exact.base, field))
        effect[place] = by
        return {field: effect}

    def _sd(self, name, sd, effects, unit):
        self._add(Unknown(name, sd**2, effects, unit, "square", sd**2, bounds=(0, np.inf)), Cone())

    def _add(self, unknown, region):
        self.exact.unknowns.append(unknown)
        self.exact.regions.append(region)


def gaussian(rng, covariance, count):
    return rng.multivariate_normal(np.zeros(len(covariance)), covariance, count, method="eigh")


def _radius(M):
    return np.abs(np.linalg.eigvals(M)).max()
