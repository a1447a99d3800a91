"""Random time-series problems, from number `FIRST_SERIES` on, and the mixture of all families.

They are ARMA models, and levels and trends with dummy seasons. One variable is observed, most
rows of Q are zero, and the start is a modest prior, a wide one, or diffuse.
"""

from dataclasses import dataclass

import numpy as np
from diffuse_start import make_diffuse
from exact_likelihood import Likelihood, Unknown
from random_covariances import first_guess
from random_problems import Draft, gaussian, stream
from random_real_problems import FIRST_REAL, RealDraft
from regions import Cone, Line, Segment
from square_root_filter import Record, System

from enkfit import Diagonal, Fixed, Multiple, Parameter, Problem, Scalar

FIRST_SERIES, FIRST_MIXED = 20_000, 30_000
MIXTURE = {"plain": 0.35, "diffuse": 0.15, "real": 0.2, "series": 0.3}
STARTS = {"modest": 0.3, "wide": 0.25, "diffuse": 0.45}
SHARED_ROOT = 0.25  # roots of the AR and MA parts that are nearer than this all but cancel


def family_of(number):
    """The kind of draft that draws this problem."""
    if number >= FIRST_MIXED:
        name = stream(number, "family").choice(list(MIXTURE), p=list(MIXTURE.values()))
    else:
        name = "series" if number >= FIRST_SERIES else "real" if number >= FIRST_REAL else "plain"
    if name == "series":
        return ArmaDraft if stream(number, "series").random() < 0.5 else TrendDraft
    return {"plain": Draft, "diffuse": DiffuseDraft, "real": RealDraft}[name]


class DiffuseDraft(Draft):
    """A plain problem in which nothing is known of some variables, or of all."""

    STEPS = (*Draft.STEPS, "diffuse")

    def diffuse(self, rng):
        variables, chosen = list(range(self.n)), True
        if rng.random() < 0.3:
            variables = chosen = sorted(
                rng.permutation(self.n)[: rng.integers(self.n) + 1].tolist()
            )
        self.fields["initial_diffuse"] = chosen
        self.facts["diffuse"] = chosen
        self.facts["cycles given"] = make_diffuse(self.exact, variables, self.y_unit)


class SeriesDraft(Draft):
    """What the two kinds share. The user sees `unit · (y + offset)`."""

    STEPS = ("units", "shape", "noise", "errors", "prior", "record")

    def units(self, rng):
        self.unit = 1.0 if rng.random() < 0.25 else 10 ** rng.uniform(-9, 9)
        self.offset = (rng.random() < 0.6) * 10 ** rng.uniform(0, 4) * rng.choice([-1, 1])
        self.quality = str(rng.choice(["none", "near", "wrong"]))
        self.facts |= {"unit": self.unit, "offset": self.offset, "first guesses": self.quality}

    def errors(self, rng):
        if self.R is None:
            self.fields["observation_noise"] = Fixed(0.0)
            return
        size = max(self.R, 0.1)
        self._variance("R", self.R, self._effect("R", 0, 0), size)
        self.fields["observation_noise"] = Scalar(self._guess(rng, size))

    def prior(self, rng):
        """A wide prior is centred on the user's zero, and is wide enough to reach the data."""
        base, n = self.exact.base, len(self.names)
        self.start = str(rng.choice(list(STARTS), p=list(STARTS.values())))
        variance, self.diffuse = 10 ** rng.uniform(-0.5, 1), []
        if self.start == "wide":
            variance = max(10 ** rng.uniform(5, 7), 4 * self.origin[0] ** 2)
            base.mean[:] = -self.origin
        base.prior[:] = variance * np.eye(n)
        if self.start == "diffuse":
            count = n if rng.random() < 0.75 else int(rng.integers(n)) + 1
            self.diffuse = list(range(count))
            listed = self.names[:count] if rng.random() < 0.5 else self.diffuse
            self.fields["initial_diffuse"] = True if count == n and rng.random() < 0.8 else listed
        if self.fields.get("initial_diffuse") is not True:
            self.fields["initial_mean"] = self.unit * (base.mean + self.origin)
            self.fields["initial_covariance"] = variance * self.unit**2
        if rng.random() < 0.3:
            self.fields["initial_at"] = "first_row"
        self.facts |= {"start": self.start, "prior variance": variance}
        self.facts |= {name: self.fields.get(name) for name in ("initial_diffuse", "initial_at")}

    def record(self, rng):
        rows, from_first_row = int(rng.integers(60, 301)), "initial_at" in self.fields
        true = System(*(each[..., 0] for each in self.exact.systems(self.exact.truth[None])))
        x, y = gaussian(rng, true.prior.clip(0, 4), 1)[0], []
        for k, noise in enumerate(gaussian(rng, true.Q, rows)):
            if k or not from_first_row:
                x = true.M @ x + noise
            y.append(true.H @ x)
        y = y + gaussian(rng, true.R, rows)
        y[rng.random(y.shape) < rng.choice([0, 0, 0.05, 0.3])] = np.nan
        self.exact.records.append(Record(y, np.zeros_like(y), from_first_row=from_first_row))
        self.exact.constant -= np.isfinite(y).sum() * np.log(self.unit)
        self.arguments["observations"] = self.unit * (y + self.offset)
        self.facts |= {"rows": rows, "missing": np.isnan(y).sum()}
        if self.diffuse:
            self.facts["cycles given"] = make_diffuse(self.exact, self.diffuse, [self.unit])

    def problem(self):
        return Problem(variables=self.names, parameters=self.parameters, **self.fields)

    def _blank(self):
        n = len(self.names)
        shapes = (n, n), n, (n, n), (1, n), 1, (1, 1), n, (n, n), n
        return System(*map(np.zeros, shapes))

    def _variance(self, name, truth, effects, size):
        unknown = Unknown(name, truth, effects, self.unit**2, size=size, bounds=(0, np.inf))
        self._add(unknown, Cone())

    def _guess(self, rng, variance):
        guess = variance * self.unit**2 * first_guess(rng, self.quality)
        return None if self.quality == "none" else guess


@dataclass
class LoadedLikelihood(Likelihood):
    """One shock reaches every variable: Q = variance · g gᵀ, where `push` holds g."""

    def systems(self, values):
        systems = super().systems(values)
        systems.Q[:] = systems.Q[0, 0] * systems.push[:, None] * systems.push
        return systems


class ArmaDraft(SeriesDraft):
    """The MA coefficients are in H, as Hamilton has them, or in Q, as Harvey does."""

    def shape(self, rng):
        p, q = divmod(int(rng.integers(1, 9)), 3)
        while True:
            ar, ma = _roots(rng, p, 0.95), _roots(rng, q, 0.85)
            if np.abs(np.subtract.outer(ar, ma)).min(initial=1) > SHARED_ROOT:
                break
        ar, ma = (np.atleast_1d(np.poly(roots)).real[1:] for roots in (ar, ma))
        n = max(p, q + 1)
        self.names, self.origin = [f"z{i}" for i in range(n)], np.zeros(n)
        self.in_Q = q > 0 and rng.random() < 0.4 and not self.only_variances
        self.exact = (LoadedLikelihood if self.in_Q else Likelihood)(base := self._blank())
        base.M[:], base.H[0, 0] = np.eye(n, k=1 if self.in_Q else -1), 1
        base.push[0] = self.in_Q
        # Unless q < p, errors in the observations only make another ARMA(p, q), so few fit them.
        has_errors = rng.random() < (0.5 if q < p else 0.15)
        self.R = 10 ** rng.uniform(-1, 0) * (rng.random() < 0.85) if has_errors else None
        self.phi, self.theta = (
            [f"phi{i + 1}" for i in range(p)],
            [f"theta{i + 1}" for i in range(q)],
        )
        self.flat_guess, self.bounded = rng.choice([0.0, 0.1, -0.1, 0.4]), rng.random() < 0.3
        for i, name in enumerate(self.phi):
            self._coefficient(rng, name, -ar[i], p - i, "M", *((i, 0) if self.in_Q else (0, i)))
        for i, name in enumerate(self.theta):
            place = ("push", i + 1) if self.in_Q else ("H", 0, i + 1)
            self._coefficient(rng, name, ma[i], q - i, *place)
        self._mean(rng)
        self.exact.has_twin = self._has_twin
        self._equations(n)
        self.facts |= {"model": f"ARMA({p},{q})", "MA part in": "Q" if self.in_Q else "H"}

    def noise(self, rng):
        first, n = self._effect("Q", 0, 0), len(self.names)
        if not self.in_Q:
            self._variance("Q", 1.0, first, 1.0)
            self.fields["model_noise"] = Multiple(self._guess(rng, 1.0), matrix=first["Q"])
            return

        def shock(t, dt, p):
            loadings = p.sd * np.r_[1, [getattr(p, name) for name in self.theta], np.zeros(n)][:n]
            return np.outer(loadings, loadings)

        self._sd("sd", 1.0, first, self.unit)
        guess = self.unit * first_guess(rng, self.quality) ** 0.5
        self.parameters["sd"] = Parameter(mean=guess, estimate=True, low=0)
        self.fields["model_noise"] = shock

    def _coefficient(self, rng, name, truth, reach, field, *place):
        """No coefficient of a stationary and invertible model is larger than its `reach`."""
        if self.only_variances:
            getattr(self.exact.base, field)[place] = truth
            self.parameters[name] = Parameter(mean=truth)
            return
        bounds = (-reach, reach) if self.bounded else (-np.inf, np.inf)
        unknown = Unknown(name, truth, self._effect(field, *place), bounds=bounds)
        self._add(unknown, Segment(*bounds) if self.bounded else Line())
        guess = {"none": 0.0, "near": truth * rng.uniform(0.8, 1), "wrong": self.flat_guess}
        limits = {"low": -reach, "high": reach} if self.bounded else {}
        self.parameters[name] = Parameter(mean=guess[self.quality], estimate=True, **limits)

    def _mean(self, rng):
        self.parameters["mu"] = Parameter(mean=self.unit * self.offset)
        if self.only_variances or rng.random() < 0.4:
            return
        self._add(
            Unknown("mu", 0.0, self._effect("bias", 0), self.unit, origin=self.offset), Line()
        )
        near = self.offset + rng.normal(0, 0.3)
        guess = {"none": 0.0, "near": near, "wrong": near * 10 ** rng.uniform(-4, 4)}[self.quality]
        self.parameters["mu"] = Parameter(mean=self.unit * guess, estimate=True)

    def _equations(self, n):
        def model(x, t, dt, p):
            ahead = np.eye(n, k=1 if self.in_Q else -1) @ x
            for i, name in enumerate(self.phi):
                row, column = (i, 0) if self.in_Q else (0, i)
                ahead[row] += getattr(p, name) * x[column]
            return ahead

        def observe(x, t, p):
            lags = [] if self.in_Q else enumerate(self.theta, start=1)
            return p.mu + x[:1] + sum(getattr(p, name) * x[i] for i, name in lags)

        self.fields |= {"model": model, "observe": observe}

    def _has_twin(self, values):
        """An MA part that is not invertible has the autocovariances of one that is."""
        pairs = zip(self.exact.unknowns, values, strict=True)
        theta = [value for unknown, value in pairs if unknown.name in self.theta]
        return bool((np.abs(np.roots([1, *theta])) > 1).any())


class TrendDraft(SeriesDraft):
    """A level, perhaps a slope, and perhaps seasons that sum to zero but for their noise."""

    def shape(self, rng):
        has_slope = rng.random() < 0.6
        period = int(rng.integers(4, 13)) if rng.random() < 0.7 else 1
        self.names = ["level"] + ["slope"] * has_slope + [f"season{i}" for i in range(period - 1)]
        self.exact, n = Likelihood(base := self._blank()), len(self.names)
        self.origin, season = self.offset * np.eye(n)[0], 1 + has_slope
        base.M[:season, :season], base.H[0, 0] = np.triu(np.ones((season, season))), 1
        self.sizes = {0: 10 ** rng.uniform(-2, 0.5)}  # of the variances, by row
        if has_slope:
            self.sizes[1] = 10 ** rng.uniform(-4, -1)
        if period > 1:
            base.M[season:, season:] = np.eye(period - 1, k=-1)
            base.M[season, season:], base.H[0, season] = -1, 1
            self.sizes[season] = 10 ** rng.uniform(-2.5, -0.5)
        self.R, M = 1.0, base.M.copy()
        self.fields |= {"model": lambda x, t, dt, p: M @ x, "observe": base.H.copy()}
        self.facts |= {"model": "trend" if has_slope else "level", "period": period}

    def noise(self, rng):
        """A first guess of zero holds a lag's noise at zero, so with lags some guess is needed."""
        guess = np.zeros(len(self.names))
        for row, size in self.sizes.items():
            name, truth = self.names[row], size * (rng.random() < 0.75)
            self._variance(f"Q[{name},{name}]", truth, self._effect("Q", row, row), size)
            guess[row] = self._guess(rng, size) or self.unit**2
        self.exact.held = [f"Q[{name},{name}]" for name in np.array(self.names)[guess == 0]]
        is_default = self.quality == "none" and guess.all()
        self.fields["model_noise"] = Diagonal(None if is_default else guess)


def _roots(rng, count, largest):
    """Inverse roots of a real polynomial, none of them so small that its order is in doubt."""
    sizes = rng.uniform(0.3, largest, count)
    if count == 2 and rng.random() < 0.5:
        return sizes[0] * np.exp(np.array([1j, -1j]) * rng.uniform(0.3, np.pi - 0.3))
    return sizes * rng.choice([-1, 1], count, p=[0.35, 0.65])
