"""Nonlinear problem number N: a small textbook model, its data, and a user's first guesses."""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from random_problems import stream

from enkfit import Diagonal, Fixed, Parameter, Problem, Scalar

WORST_GUESS = 2.5  # a factor: of a constant, or of a noise's sd
POSITIVE, SHARE, FREE = (0, np.inf), (0, 1), (-np.inf, np.inf)


@dataclass
class Model:
    """`constants` holds each one's truth and bounds. `noise` holds the sds of Q and of R."""

    step: Callable
    constants: dict
    start: list
    start_sd: float
    noise: tuple
    observe: object = None
    transform: str | None = None
    inputs: dict = field(default_factory=dict)
    most_rows: int = 150
    worst_guess: float = WORST_GUESS


@dataclass
class Case:
    """`truth`, `guesses` and `bounds` are those of the unknowns, by their estimates' names."""

    pose: Callable  # the problem, with these values of the unknowns as its first guesses
    arguments: dict  # of `fit` and of `assimilate`
    truth: dict
    guesses: dict
    bounds: dict
    facts: dict

    @property
    def problem(self):
        return self.pose(self.guesses)


def ricker(rng):
    def step(x, t, dt, p):
        return x + p.r * (1 - np.exp(x) / p.K)

    K = 10 ** rng.uniform(1, 4)
    constants = {"r": (rng.uniform(0.3, 1.8), POSITIVE), "K": (K, POSITIVE)}
    return _in_logs(step, constants, [K / 4], rng.uniform(0.08, 0.25, 2))


def theta_logistic(rng):
    def step(x, t, dt, p):
        return x + p.r * (1 - (np.exp(x) / p.K) ** p.theta)

    K = 10 ** rng.uniform(1, 4)
    constants = {"r": (rng.uniform(0.2, 0.6), POSITIVE), "K": (K, POSITIVE)}
    constants["theta"] = rng.uniform(0.6, 2), (0, 10)
    return _in_logs(step, constants, [K / 20], rng.uniform(0.05, 0.15, 2))


def gompertz(rng):
    """Linear in the state, but not in the constants."""

    def step(x, t, dt, p):
        return np.log(p.K) + np.exp(-p.r) * (x - np.log(p.K))

    K = 10 ** rng.uniform(0, 3)
    constants = {"r": (rng.uniform(0.1, 0.6), POSITIVE), "K": (K, (K / 1000, np.inf))}
    return _in_logs(step, constants, [K / 5], rng.uniform(0.08, 0.25, 2))


def pendulum(rng):
    def step(x, t, dt, p):
        angle, speed = x
        for _ in range(2):
            speed = speed - 0.1 * (p.gravity * np.sin(angle) + p.damping * speed)
            angle = angle + 0.1 * speed
        return np.array([angle, speed])

    constants = {"gravity": (rng.uniform(2, 10), POSITIVE)}
    constants["damping"] = rng.uniform(0.1, 0.5), POSITIVE
    noise = rng.uniform(0.02, 0.08), rng.uniform(0.05, 0.2)
    return Model(step, constants, [rng.uniform(1, 2), 0], 0.2, noise, np.eye(1, 2))


def epidemic(rng):
    """SIR, in the logarithms of the susceptible and infected shares of 100,000 people."""

    def step(x, t, dt, p):
        susceptible, infected = np.exp(x)
        return x + np.array([-p.beta * infected, p.beta * susceptible - p.gamma])

    def observe(x, t, p):
        return 1e5 * p.reported * np.exp(x[1:])

    gamma = rng.uniform(0.1, 0.2)
    constants = {"beta": (gamma * rng.uniform(2, 3), POSITIVE), "gamma": (gamma, POSITIVE)}
    constants["reported"] = rng.uniform(0.2, 0.7), SHARE
    noise = rng.uniform(0.005, 0.02), rng.uniform(0.1, 0.25)
    return Model(step, constants, [0, np.log(1e-3)], 0.05, noise, observe, "log", most_rows=90)


def predator_and_prey(rng):
    def step(x, t, dt, p):
        prey = x[0] + 0.3 * (p.birth - p.predation * np.exp(x[1]))
        return np.array([prey, x[1] + 0.3 * (0.025 * np.exp(prey) - p.death)])

    truths = rng.uniform(0.5, 1), rng.uniform(0.02, 0.04), rng.uniform(0.5, 1)
    names = "birth", "predation", "death"
    constants = {name: (truth, POSITIVE) for name, truth in zip(names, truths, strict=True)}
    return _in_logs(step, constants, [40, 10], (rng.uniform(0.03, 0.08), rng.uniform(0.1, 0.25)))


def elimination(rng):
    """Michaelis-Menten, in the logarithm of a concentration, with a dose every twelfth row."""

    def step(x, t, dt, p):
        level = np.exp(x) + p.dose
        return np.log(level) - p.Vmax / (p.Km + level)

    Vmax = rng.uniform(1.2, 2)
    constants = {"Vmax": (Vmax, POSITIVE), "Km": (rng.uniform(2, 8), POSITIVE)}
    model = _in_logs(step, constants, [2], (rng.uniform(0.03, 0.1), rng.uniform(0.05, 0.2)))
    model.inputs["dose"] = rng.uniform(4, 10, 150) * (np.arange(150) % 12 == 0)
    return model


def reservoir(rng):
    """Rain fills a store, whose outflow is a power of its content. The state is its logarithm."""

    def step(x, t, dt, p):
        store = np.exp(x) + p.runoff * p.rain
        return np.log(store) - np.log1p(p.rate * (store / 10) ** (p.power - 1))

    def observe(x, t, p):
        return 10 * p.rate * (np.exp(x) / 10) ** p.power

    constants = {"rate": (rng.uniform(0.1, 0.3), POSITIVE), "power": (rng.uniform(1.3, 2), (1, 5))}
    constants["runoff"] = rng.uniform(0.3, 0.8), SHARE
    noise = rng.uniform(0.03, 0.08), rng.uniform(0.05, 0.2)
    rain = rng.exponential(10, 150) * (rng.random(150) < 0.35)
    return Model(step, constants, [np.log(10)], 0.3, noise, observe, "log", {"rain": rain})


def tanh_autoregression(rng):
    def step(x, t, dt, p):
        return p.gain * np.tanh(x) + p.level

    constants = {"gain": (rng.uniform(0.7, 1.8) * rng.choice([1, 1, -1]), FREE)}
    constants["level"] = rng.uniform(0.05, 0.3), FREE
    return Model(step, constants, [0], 1, (rng.uniform(0.4, 0.8), rng.uniform(0.2, 0.5)))


def lorenz63(rng):
    def rates(x, p):
        a, b, c = x
        return np.array([p.sigma * (b - a), a * (p.rho - c) - b, a * b - p.beta * c])

    def step(x, t, dt, p):
        return x + 0.025 * rates(x + 0.0125 * rates(x, p), p)

    constants = {"sigma": (10, POSITIVE), "rho": (28, POSITIVE), "beta": (8 / 3, POSITIVE)}
    noise = rng.uniform(0.2, 0.6), rng.uniform(0.5, 1.5)
    return Model(step, constants, [-6, -8, 22], 1, noise, most_rows=100, worst_guess=2)


FAMILIES = (ricker, theta_logistic, gompertz, pendulum, epidemic, predator_and_prey, elimination)
FAMILIES += (reservoir, tanh_autoregression, lorenz63)


def draw(number):
    """The last digit of the number chooses the family."""
    family = FAMILIES[number % len(FAMILIES)]
    model, rng = family(stream(number, "model")), stream(number, "unknowns")
    count = len(model.constants) if rng.random() < 0.7 else rng.integers(len(model.constants)) + 1
    chosen = rng.permutation(list(model.constants))[:count]
    truth = {name: value for name, (value, _) in model.constants.items() if name in chosen}
    bounds = {name: model.constants[name][1] for name in truth}
    estimated = str(rng.choice(["QR", "Q", "R"], p=[0.7, 0.15, 0.15]))
    variances = dict(zip("QR", np.square(model.noise), strict=True))
    is_diagonal = "Q" in estimated and len(model.start) == 2 and rng.random() < 0.3
    for name in estimated:
        for label in ["Q[0,0]", "Q[1,1]"] if name == "Q" and is_diagonal else [name]:
            truth[label], bounds[label] = variances[name], POSITIVE
    guesses = {}
    for name, value in truth.items():
        low, high = bounds[name]
        guess = value * model.worst_guess ** (rng.uniform(-1, 1) * (1 if name in chosen else 2))
        guesses[name] = float(np.clip(guess, low + 0.1 * value, high - 0.1 * value))

    def pose(values):
        parameters = {}
        for name, (value, limits) in model.constants.items():
            pairs = zip(("low", "high"), limits, strict=True)
            given = {side: limit for side, limit in pairs if np.isfinite(limit)}
            parameters[name] = Parameter(
                mean=values.get(name, value), estimate=name in values, **given
            )
        Q, R = (Scalar(values[n]) if n in values else Fixed(variances[n]) for n in "QR")
        return Problem(
            model=model.step,
            observe=model.observe,
            transform=model.transform,
            initial_mean=model.start,
            initial_covariance=model.start_sd**2,
            parameters=parameters,
            model_noise=Diagonal([values["Q[0,0]"], values["Q[1,1]"]]) if is_diagonal else Q,
            observation_noise=R,
        )

    arguments = _record(model, stream(number, "record"))
    arguments |= {"members": int(rng.integers(20, 31)), "seed": number}
    facts = {"number": number, "family": family.__name__, "rows": len(arguments["observations"])}
    return Case(pose, arguments, truth, guesses, bounds, facts | {"members": arguments["members"]})


def _in_logs(step, constants, start, noise):
    return Model(step, constants, np.log(start), 0.2, noise, lambda x, t, p: np.exp(x), "log")


def _record(model, rng):
    rows, (Q_sd, R_sd), y = int(rng.integers(60, model.most_rows + 1)), model.noise, []
    truth = {name: value for name, (value, _) in model.constants.items()}
    x = rng.normal(model.start, model.start_sd)[:, None]
    for k in range(rows):
        p = SimpleNamespace(**truth, **{name: each[k] for name, each in model.inputs.items()})
        x, H = rng.normal(model.step(x, k, 1, p), Q_sd), model.observe
        y.append((H(x, k + 1, p) if callable(H) else x if H is None else H @ x)[:, 0])
    errors = rng.normal(0, R_sd, np.shape(y))
    y = y * np.exp(errors) if model.transform else y + errors
    y[rng.random(y.shape) < rng.choice([0, 0, 0.1])] = np.nan
    inputs = {name: each[:rows] for name, each in model.inputs.items()}
    return {"observations": y, "inputs": inputs or None}
