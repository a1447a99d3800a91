"""Random linear problems as real data pose them, from number `FIRST_REAL` on.

They add known inputs with a bounded vector of gains, noise and priors that are functions, a prior
at the first row, logarithms, several records, several starts, and a forecast.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from exact_likelihood import Unknown
from random_covariances import first_guess
from random_problems import FIELDS, Draft, gaussian
from regions import Line, Segment
from square_root_filter import Record, System

from enkfit import Parameter

FIRST_REAL = 10_000
AHEAD = 3  # cycles of the forecast
WIDEST_IN_LOGS = 10.0  # prior variance: the exponential of much more would overflow
FURTHEST_IN_LOGS = 30.0  # offset, likewise
CHANCES = {"push": 0.5, "Q": 0.3, "R": 0.3, "initial": 0.3, "first row": 0.3, "log": 0.3}
CHANCES |= {"series": 0.35, "starts": 0.1}


class RealDraft(Draft):
    STEPS = ("shape", "features", "units", "forcings", "noise", "functions", "settings")
    STEPS += ("push", "prior", "records")

    def features(self, rng):
        self.has = {name for name, chance in CHANCES.items() if rng.random() < chance}
        if self.only_variances or self.kinds["Q"] == "full with walks":
            self.has -= {"Q", "R"}
        if self.forcing == "constant":  # which records share, so that they are not independent
            self.has -= {"series"}
        if self.quality == "wrong" or self.forcing in ("walk", "walks", "constant"):
            self.has -= {"log"}
        self.kinds |= dict.fromkeys(self.has & {"Q", "R"}, "function")
        self.arguments["starts"] = 2 if "starts" in self.has else 1
        self.facts |= {**self.kinds, "features": sorted(self.has)}

    def units(self, rng):
        super().units(rng)
        if "log" in self.has:  # an error in the logarithm has no unit
            self.log_unit, self.y_unit = self.y_unit, np.ones(self.p)
            self.offset = self.offset.clip(-FURTHEST_IN_LOGS, FURTHEST_IN_LOGS)
            self.facts["offsets"] = self.offset

    def functions(self, rng):
        """Diagonal, with a vector of settings for its sds, times an input."""
        for name in sorted(self.has & {"Q", "R"}):
            units = self.unit if name == "Q" else self.y_unit
            sds = 10 ** rng.uniform(-0.3, 0.15, len(units))
            for i, (sd, unit) in enumerate(zip(sds, units, strict=True)):
                self._sd(f"sd{name}[{i}]", sd, self._effect(name, i, i), unit)
            guess = sds * units * first_guess(rng, self.quality, len(sds)) ** 0.5
            self.parameters[f"sd{name}"] = Parameter(mean=guess, estimate=True, low=0)
            self.fields[FIELDS[name]] = {
                "Q": lambda t, dt, p: (p.gusts * p.sdQ) ** 2,
                "R": lambda t, p: (p.fog * p.sdR) ** 2,
            }[name]

    def push(self, rng):
        """The input's gains. A bound is sometimes within a standard error of the truth."""
        if "push" not in self.has:
            return
        truth, room = rng.normal(size=self.n), 10 ** rng.uniform(-1.5, 1, (2, self.n))
        low, high = truth - room[0], truth + room[1]
        for i, unit in enumerate(self.unit):
            self._term("M", i, "push", lambda x, p, i=i, unit=unit: p[i] / unit)
            if not self.only_variances:
                bounds, effects = (low[i], high[i]), self._effect("push", i)
                self._add(
                    Unknown(f"push[{i}]", truth[i], effects, unit, bounds=bounds), Segment(*bounds)
                )
        self.parameters["push"] = Parameter(mean=truth * self.unit)
        if self.only_variances:
            self.exact.base.push[: self.n] = truth
        else:
            guess = {"wrong": low, "none": np.clip(0, low, high), "near": truth}[self.quality]
            mean, low, high = (each * self.unit for each in (guess, low, high))
            self.parameters["push"] = Parameter(mean=mean, low=low, high=high, estimate=True)

    def prior(self, rng):
        super().prior(rng)
        base, n, variance = self.exact.base, self.n, self.facts["prior variance"]
        if "log" in self.has:
            variance = self.facts["prior variance"] = min(variance, WIDEST_IN_LOGS)
            base.prior[:n, :n] = variance * np.eye(n)
            self.fields["initial_covariance"] = variance * self.unit**2
        if "first row" in self.has:
            self.fields["initial_at"] = "first_row"
        if "initial" not in self.has:
            return
        mean, covariance = self.fields.pop("initial_mean"), self.fields.pop("initial_covariance")
        self.fields["initial"] = lambda p: (mean + p.shift * np.eye(n)[0], covariance)
        is_free = not self.only_variances and variance <= 1
        self.parameters["shift"] = Parameter(mean=0.0, estimate=is_free, scale=self.unit[0])
        if is_free:
            self._add(Unknown("shift", 0.0, self._effect("mean", 0), self.unit[0]), Line())

    def records(self, rng):
        count = int(rng.integers(2, 6)) if "series" in self.has else 1
        self.fields["interval"] = interval = 10 ** rng.uniform(-3, 3)
        self.whole = [
            self._record(rng, int(rng.integers(40, 301)) // count + 10) for _ in range(count)
        ]
        observations, inputs = {}, {}
        for label, record in enumerate(self.whole):
            times = pd.Index(interval * (rng.integers(2000) + np.arange(len(record.y))), name="t")
            forcing = {"u": record.u, "gusts": record.Q_sds[:, 0], "fog": record.R_sds}
            inputs[label] = pd.DataFrame(forcing, times)
            shown = pd.DataFrame(self._shown(record.y), times)[:-AHEAD]
            is_end = np.isin(range(len(shown)), [0, len(shown) - 1])
            observations[label] = shown[shown.notna().any(axis=1) | is_end]
            self.exact.records.append(Record(*(each[:-AHEAD] for each in record[:-1]), record[-1]))
            rates = shown.to_numpy() if "log" in self.has else 0 * shown.to_numpy() + self.y_unit
            self.exact.constant -= np.nansum(np.log(rates))
        for name, tables in (("observations", observations), ("inputs", inputs)):
            self.arguments[name] = pd.concat(tables) if "series" in self.has else tables[0]
        self.exact.forecast_error = self._forecast_error
        self.facts |= {"records": count, "rows": len(self.arguments["observations"])}

    def problem(self):
        plain = super().problem()

        def model(x, t, dt, p):
            if "push" in self.has:
                p = type(p)(**vars(p) | {"push": p.push * p.u})
            return plain.model(x, t, dt, p)

        if "log" not in self.has:
            return replace(plain, model=model)

        def observe(x, t, p):
            H = plain.observe
            linear = H(x, t, p) if callable(H) else x if H is None else H @ x
            return self.log_unit[:, None] * np.exp(linear - (self.H @ self.offset)[:, None])

        return replace(plain, model=model, observe=observe, transform="log")

    def _record(self, rng, cycles):
        true = System(*(each[..., 0] for each in self.exact.systems(self.exact.truth[None])))
        u, Q_sds, R_sds = rng.normal(size=cycles), np.ones((cycles, len(true.M))), np.ones(cycles)
        if "Q" in self.has:
            Q_sds[:, : self.n] = rng.uniform(0.5, 2, (cycles, 1))
        if "R" in self.has:
            R_sds = rng.uniform(0.5, 2, cycles)
        x, y = true.mean + gaussian(rng, true.prior.clip(0, 4), 1)[0], []
        for k, noise in enumerate(Q_sds * gaussian(rng, true.Q, cycles)):
            if k or "first row" not in self.has:
                x = true.M @ x + true.drift + true.push * u[k] + noise
            y.append(true.H @ x + true.bias)
        y = y + R_sds[:, None] * gaussian(rng, true.R, cycles)
        y[rng.random(y.shape) < rng.choice([0, 0, 0.05, 0.3])] = np.nan
        y[-AHEAD:] = np.nan
        return Record(y, np.zeros_like(y), u, Q_sds, R_sds, "first row" in self.has)

    def _shown(self, y):
        if "log" in self.has:
            return self.log_unit * np.exp(y)
        return self.y_unit * (y + self.H @ self.offset)

    def _forecast_error(self, fit, values):
        """One more observation, at either end of the last interval, must add its own density."""
        forecast, record = fit.forecast(AHEAD), self.whole[-1]
        ends = np.array([forecast.low[-1, 0], forecast.high[-1, 0]])
        if "log" in self.has:
            ends = np.log(ends / self.log_unit[0])
        else:
            ends = ends / self.y_unit[0] - (self.H @ self.offset)[0]
        z = 1.959963984540054
        density = -np.log(np.sqrt(2 * np.pi) * np.ptp(ends) / (2 * z)) - z**2 / 2

        def loglik(last):
            y = record.y.copy()
            y[-1, 0] = last
            return replace(self.exact, records=[record._replace(y=y)])(values[None])[0]

        return max(abs(loglik(end) - loglik(np.nan) - density) for end in ends)
