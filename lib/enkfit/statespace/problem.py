"""What is to be estimated: a hidden Markov model (Pulido et al. 2017, §2.1).

x(k) = M(x(k−1), parameters) + η(k),    η ~ N(0, Q)
y(k) = H(x(k), parameters) + ε(k),      ε ~ N(0, R)
"""

import keyword
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from enkfit.covariance.structures import Scalar, Structure
from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, is_sparse
from enkfit.numerics.checks import check_number, checked_covariance, finite_array
from enkfit.statespace.clock import Clock
from enkfit.statespace.statistics import Prior

Step = Callable[[Array, float, float, Any], Array]


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """A number that the model reads as `p.name`.

    Attributes:
        mean, sd: The prior. With `sd` above zero the filter estimates the parameter.
        walk: First guess of σ, if the parameter takes a random step of sd σ each interval.
        amplitude, memory: First guesses, if it varies about its mean as an AR(1) process, of
            the stationary sd and of the correlation after one interval (default 0.5).
        per_site: Give each state variable its own. AR(1) processes still share their mean;
            otherwise `mean` may hold one for each site.
        fixed: Hold `walk`, `amplitude` and `memory` at the values given.
        estimate: Maximise the likelihood over `mean` itself, as a setting of the model.
        scale: The unit in which searches move `walk`, `amplitude` or a setting. The default is
            the size of the first guess.
    """

    mean: Any
    sd: float = 0.0
    walk: float | None = None
    amplitude: float | None = None
    memory: float | None = None
    per_site: bool = False
    fixed: bool = False
    estimate: bool = False
    scale: float | None = None

    def __post_init__(self) -> None:
        if self.per_site and self.amplitude is None and np.ndim(self.mean) == 1:
            means = finite_array(self.mean, "A parameter's mean")
            object.__setattr__(self, "mean", tuple(means.tolist()))
        else:
            check_number(self.mean, "A parameter's mean")
        for name in ("sd", "walk", "amplitude", "memory", "scale"):
            if (value := getattr(self, name)) is not None:
                check_number(value, f"A parameter's {name}", least=0, strict=name == "scale")
        if self.walk is not None and self.amplitude is not None:
            raise InputError("A parameter walks or reverts to its mean: drop walk or amplitude.")
        if self.memory is not None and self.amplitude is None:
            raise InputError("A parameter with a memory needs an amplitude too; give one.")
        if self.memory is not None and self.memory >= 1:
            raise InputError(f"A memory must be below 1, not {self.memory}; or use a walk.")
        if self.estimate and (self.sd > 0 or self.walk is not None):
            raise InputError(
                "A parameter is estimated by the filter (sd, walk) or as a setting (estimate), "
                "not both; drop one."
            )
        if self.amplitude is not None and self.memory is None:
            object.__setattr__(self, "memory", 0.5)


@dataclass(frozen=True, kw_only=True, eq=False)
class Localization:
    """A Gaspari-Cohn taper, which reaches zero at twice `half_width`.

    Attributes:
        coordinates: (variables,) or (variables, dimensions). The default is a ring of points
            one unit apart.
        period: The length after which the coordinates wrap around, if they do.
    """

    half_width: float
    coordinates: Any = None
    period: float | None = None

    def __post_init__(self) -> None:
        check_number(self.half_width, "half_width", least=0, strict=True)
        if self.period is not None:
            check_number(self.period, "period", least=0, strict=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A model, how it is observed, and what is unknown about its noise.

    Attributes:
        model: `step(x, t, dt, p)`, which takes an ensemble (variables, members) to t + dt.
        initial_mean, initial_covariance: The state one interval before the first observation.
        estimate_initial: Let EM update that distribution, and the parameters' prior with it.
        observe: A matrix (observed, variables) or `observe(x, t, p)`. The default is the identity.
        parameters: By name.
        model_noise, observation_noise: The structures of Q, per interval, and of R.
        interval: The length of a cycle. The default is the usual gap between observations.
            With dates it is words, such as "6 hours" or "1 month".
    """

    model: Step
    initial_mean: Any
    initial_covariance: Any
    estimate_initial: bool = False
    observe: Any = None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    model_noise: Structure = field(default_factory=Scalar)
    observation_noise: Structure = field(default_factory=Scalar)
    interval: float | str | None = None
    # Only `Fit.problem` has one, and `dataclasses.replace` drops it.
    _resolution: "Resolution | None" = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise InputError("model must be a function step(x, t, dt, p), or from enkfit.models.")
        mean = np.atleast_1d(finite_array(self.initial_mean, "The initial mean"))
        if mean.ndim != 1 or not mean.size:
            raise InputError(
                f"The initial mean has shape {mean.shape}; give one number a variable."
            )
        size = len(mean)
        if getattr(self.model, "size", size) != size:
            raise InputError(
                f"The initial mean has {size} variables, but the model has "
                f"{getattr(self.model, 'size', size)}; give one number a variable."
            )
        covariance = checked_covariance(self.initial_covariance, "The initial covariance", (size,))
        object.__setattr__(self, "initial_mean", mean)
        object.__setattr__(self, "initial_covariance", covariance)
        object.__setattr__(self, "observe", _checked_operator(self.observe, size))
        object.__setattr__(self, "parameters", dict(self.parameters))
        for name, parameter in self.parameters.items():
            if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
                raise InputError(f"A model cannot read p.{name}; rename that parameter.")
            if name in ("Q", "R", "loglik", "cycle", "window"):
                raise InputError(
                    f"{name} already names a column of the results; rename that parameter."
                )
            if not isinstance(parameter, Parameter):
                raise InputError(f"Parameter {name} must be given as Parameter(mean=...).")
            if np.shape(parameter.mean) not in ((), (size,)):
                raise InputError(
                    f"Give parameter {name} one mean, or one for each of {size} sites."
                )
        for name in ("model_noise", "observation_noise"):
            if not isinstance(getattr(self, name), Structure):
                raise InputError(f"{name} must be a structure, such as Scalar(1.0) or Fixed(1.0).")
        if self.interval is not None and not isinstance(self.interval, str):
            check_number(self.interval, "interval", least=0, strict=True)


@dataclass(frozen=True, eq=False)
class Resolution:
    """What a fit used, and the public fields of a problem cannot hold exactly."""

    posed: Problem  # with the first guesses that give θ its meaning
    theta: Array
    sparse: bool  # θ of a band has another meaning in a localized filter than in a dense one
    prior: Prior | None  # over the augmented state; None where the problem's own was used
    clock: Clock
    shown: tuple[Array, Array, dict[str, Parameter]]  # copies, which reveal an edit in place


def resolve(
    problem: Problem, posed: Problem, theta: Array, sparse: bool, prior: Prior | None, clock: Clock
) -> None:
    """Make a new problem stand for `posed` at θ."""
    shown = problem.initial_mean.copy(), problem.initial_covariance.copy(), dict(problem.parameters)
    resolution = Resolution(posed, theta, sparse, prior, clock, shown)
    object.__setattr__(problem, "_resolution", resolution)


def resolution_of(problem: Problem) -> Resolution | None:
    """What the problem's fit used, unless the problem has been edited since."""
    if problem._resolution is None:
        return None
    mean, covariance, parameters = problem._resolution.shown
    unedited = (
        np.array_equal(mean, problem.initial_mean)
        and np.array_equal(covariance, problem.initial_covariance)
        and parameters == problem.parameters
    )
    return problem._resolution if unedited else None


def prior_of(problem: Problem) -> Prior | None:
    """The prior that a fitted problem has in place of its own."""
    resolution = resolution_of(problem)
    return resolution.prior if resolution else None


def _checked_operator(observe: Any, size: int) -> Any:
    if observe is None or callable(observe):
        return observe
    matrix = observe.tocsr() if is_sparse(observe) else finite_array(observe, "observe")
    if matrix.ndim != 2 or matrix.shape[1] != size:
        raise InputError(
            f"observe has shape {matrix.shape}, but must be a matrix with a row for each observed "
            f"variable and {size} columns, one for each state variable."
        )
    return matrix
