"""What is to be estimated: a hidden Markov model (Pulido et al. 2017, §2.1).

x(k) = M(x(k−1), parameters, inputs) + η(k),    η ~ N(0, Q)
y(k) = H(x(k), parameters, inputs) + ε(k),      ε ~ N(0, R)

With the transform "log", the second line holds for ln y and ln H.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from enkfit.covariance.structures import Scalar, Structure, Varying
from enkfit.errors import InputError
from enkfit.labels import match
from enkfit.numerics.arrays import Array, Indices, Matrix, is_sparse
from enkfit.numerics.checks import check_number, checked_covariance, finite_array, is_readable
from enkfit.statespace.columns import Columns
from enkfit.statespace.labelled import check_restart, fields_in_order
from enkfit.statespace.parameter import Parameter
from enkfit.statespace.plain_values import first_initial
from enkfit.statespace.statistics import Prior
from enkfit.statespace.variables import checked_variables
from enkfit.timeseries.clock import Anchor, Clock, checked_origin, counts_rows
from enkfit.timeseries.records import FIRST_ROW, LOG

MOST_WIDTHS = 200

Step = Callable[[Array, float, float, Any], Array]


@dataclass(frozen=True, kw_only=True, eq=False)
class Localization:
    """A Gaspari-Cohn taper, which reaches zero at twice `half_width`.

    Attributes:
        half_width: One, or a list from which the likelihood chooses.
        coordinates: (variables,) or (variables, dimensions). The default is a ring of points
            one unit apart.
        observation_coordinates: Likewise, for each observed column. A function `observe` needs
            them. For a matrix, the default is the site at which its row is largest.
        period: The length after which the coordinates wrap around, if they do.
    """

    half_width: Any
    coordinates: Any = None
    observation_coordinates: Any = None
    period: float | None = None

    def __post_init__(self) -> None:
        is_list = isinstance(self.half_width, list | tuple | range) or np.ndim(self.half_width)
        if is_list and len(self.half_width[: MOST_WIDTHS + 1]) > MOST_WIDTHS:
            raise InputError(
                f"half_width lists over {MOST_WIDTHS} values, and each costs a whole search. A "
                "few, each twice the last, are usually enough."
            )
        widths = list(self.half_width) if is_list else [self.half_width]
        for width in widths:
            check_number(width, "half_width", least=0, strict=True)
        if not widths:
            raise InputError("half_width is an empty list; give at least one number.")
        if is_list:
            widths = sorted(set(map(float, widths)))
            object.__setattr__(self, "half_width", tuple(widths) if widths[1:] else widths[0])
        if self.period is not None:
            check_number(self.period, "period", least=0, strict=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A model, how it is observed, and what is unknown about its noise.

    Attributes:
        model: `step(x, t, dt, p)`, which takes an ensemble (variables, members) to t + dt.
        variables: Their names, or by name their bounds: {"store": {"low": 0}, "flow": {}}.
        initial_mean, initial_covariance: The state one interval before the first observation.
        initial: In their place, `initial(p)`, which gives both.
        initial_diffuse: True if nothing is known of that state, or a list of the variables (by name
            or position) of which nothing is. The likelihood is then given the first rows.
        initial_at: With "first_row", that is the state at the time of the first row.
        estimate_initial: Let EM update that distribution, and the parameters' prior with it.
        observe: A matrix (observed, variables) or `observe(x, t, p)`. The default is the identity,
            or else the variables after which the observations' columns are named.
        transform: With "log", the observations' errors are Gaussian in the logarithm.
        parameters: By name.
        model_noise: The structure of Q, per interval; or `Q(t, dt, p)`, for the cycle from t.
        observation_noise: The structure of R, or `R(t, p)`.
        interval: The length of a cycle. The default is the usual gap between observations.
            With dates it is words, such as "6 hours", "1 month" or "business days". With "rows",
            each row is one cycle, whatever the gaps.
        origin: The date at which the model's t is 0. By default the earliest row is at 1.
    """

    model: Step
    variables: Any = None
    initial_mean: Any = None
    initial_covariance: Any = None
    initial: Callable[[Any], tuple[Any, Any]] | None = None
    initial_diffuse: Any = False
    initial_at: str | None = None
    estimate_initial: bool = False
    observe: Any = None
    transform: str | None = None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    model_noise: Any = field(default_factory=Scalar)
    observation_noise: Any = field(default_factory=Scalar)
    interval: float | str | None = None
    origin: Any = None
    # What a fit settled, by which other data are read: the time of one date, the names of
    # the inputs, and the columns. Those of the fits that it followed come after its own.
    _anchor: Anchor | None = field(default=None, repr=False)
    _inputs: tuple[str, ...] = field(default=(), repr=False)
    _columns: tuple[Columns, ...] = field(default=(), repr=False)
    # Without `variables`, the labels of a pandas object that was given for the state.
    _labels: tuple[str, ...] = field(default=(), repr=False)
    # By record, the least number of first rows on which the likelihood is to be conditional.
    _given_rows: Mapping[Any, int] | None = field(default=None, repr=False)
    # The initial mean and covariance. Of a function, they only tell the state's size and scale.
    _first: tuple[Array, Matrix] = field(init=False, repr=False)
    # Only `Fit.problem` has one, and `dataclasses.replace` drops it.
    _resolution: "Resolution | None" = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise InputError("model must be a function step(x, t, dt, p), or from enkfit.models.")
        self._set(parameters=dict(self.parameters), variables=checked_variables(self.variables))
        self._check_parameters()
        self._set(**fields_in_order(self))
        size = self._settle_initial()
        check_restart(self.model, state_names(self))
        if diffuse_rows(self).size and self.estimate_initial:
            raise InputError("A diffuse initial state cannot also be estimated; choose one.")
        self._set(observe=_checked_operator(self.observe, size))
        for name, parameter in self.parameters.items():
            if parameter.per_site and np.shape(parameter.mean) not in ((), (size,)):
                raise InputError(
                    f"Give parameter {name} one mean, or one for each of {size} sites."
                )
        for name in ("model_noise", "observation_noise"):
            self._set(**{name: _checked_noise(getattr(self, name), name)})
        for name, word in (("transform", LOG), ("initial_at", FIRST_ROW)):
            if (given := getattr(self, name)) not in (None, word):
                raise InputError(f"{name} must be {word!r} or None, not {given!r}.")
        if self.interval is not None and not isinstance(self.interval, str):
            check_number(self.interval, "interval", least=0, strict=True)
        if self.origin is not None:
            if counts_rows(self.interval):
                raise InputError("With the interval `rows`, t counts the rows. Drop `origin`.")
            self._set(origin=checked_origin(self.origin))

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_parameters(self) -> None:
        for name, parameter in self.parameters.items():
            if not is_readable(name):
                raise InputError(f"A model cannot read p.{name}; rename that parameter.")
            if name in ("Q", "R", "loglik", "cycle", "window"):
                raise InputError(
                    f"{name} already names a column of the results; rename that parameter."
                )
            if name in (self.variables or ()):
                raise InputError(f"{name} names both a variable and a parameter; rename one.")
            if not isinstance(parameter, Parameter):
                raise InputError(f"Parameter {name} must be given as Parameter(mean=...).")

    def _any_mean(self) -> Array:
        """For a diffuse state, it only tells how many variables there are."""
        columns = 0 if callable(self.observe) else (0, *np.shape(self.observe))[-1]
        if not (size := getattr(self.model, "size", 0) or len(self.variables or ()) or columns):
            raise InputError(
                "A diffuse initial state does not tell how many variables there are. Name them in "
                "`variables`, or give any initial mean."
            )
        return np.zeros(size)

    def _settle_initial(self) -> int:
        """Returns the number of variables."""
        mean, covariance = self.initial_mean, self.initial_covariance
        if self.initial_diffuse is True and self.initial is None:
            mean = self._any_mean() if mean is None else mean
            covariance = 0.0 if covariance is None else covariance
        if [mean is None, covariance is None] != [self.initial is not None] * 2:
            raise InputError(
                "Give initial_mean and initial_covariance, or else the function `initial` alone. "
                "Only with initial_diffuse=True may both be left out."
            )
        if self.initial is not None:
            if self.estimate_initial:
                raise InputError(
                    "EM cannot estimate an initial state that a function gives. Let the function "
                    "read parameters with `estimate: true`, and use the method gradient."
                )
            names = tuple(self.variables or ())
            mean, covariance = first_initial(self.initial, self.parameters, names)
        mean = np.atleast_1d(finite_array(mean, "The initial mean"))
        if mean.ndim != 1 or not mean.size:
            raise InputError(
                f"The initial mean has shape {mean.shape}; give one number a variable."
            )
        size = len(mean)
        for owner, count in (
            ("the model has", getattr(self.model, "size", size)),
            ("`variables` names", len(self.variables or mean)),
        ):
            if count != size:
                raise InputError(
                    f"The initial mean has {size} variables, but {owner} {count}; give one "
                    "number a variable."
                )
        covariance = checked_covariance(covariance, "The initial covariance", (size,))
        self._set(_first=(mean, covariance))
        if self.initial is None:
            self._set(initial_mean=mean, initial_covariance=covariance)
        return size


def state_names(problem: Problem) -> tuple[str, ...]:
    """The names by which labels find the variables, if they have any."""
    names = tuple(problem.variables or problem._labels)
    return names if len(names) == len(problem._first[0]) else ()


def diffuse_rows(problem: Problem) -> Indices:
    """The variables of which nothing is known at the start."""
    chosen, size = problem.initial_diffuse, len(problem._first[0])
    if isinstance(chosen, bool | np.bool_):
        return np.arange(size * bool(chosen))
    names = list(problem.variables or (f"x{i}" for i in range(size)))
    is_list = isinstance(chosen, list | tuple | range | np.ndarray)
    rows = []
    for each in chosen if is_list else [chosen]:
        is_position = isinstance(each, int | np.integer) and not isinstance(each, bool)
        if isinstance(each, str) and is_list:
            if (place := match([each], names)[0]) is None:
                raise InputError(
                    f"No variable is named {each!r}. They are {', '.join(names[:10])}."
                )
            each, is_position = place, True
        if not (is_list and is_position and 0 <= each < size):
            raise InputError(
                f"The diffuse variables must be true, false, or a list of names or of positions "
                f"from 0, not {each!r}. The variables are {', '.join(names[:10])}."
            )
        rows.append(each)
    return np.unique(np.array(rows, dtype=np.intp))


@dataclass(frozen=True, eq=False)
class Resolution:
    """What a fit used, and the public fields of a problem cannot hold exactly."""

    posed: Problem  # with the first guesses that give θ its meaning
    theta: Array | None  # None once `observe` or R has followed other columns
    sparse: bool  # θ of a band has another meaning in a localized filter than in a dense one
    prior: Prior | None  # over the augmented state; None where the problem's own was used
    clock: Clock
    shown: tuple[Array, Array, dict[str, Parameter]]  # copies, which reveal an edit in place


def stand_for(
    problem: Problem, posed: Problem, theta: Array, sparse: bool, prior: Prior | None, clock: Clock
) -> None:
    """Make a new problem stand for `posed` at θ."""
    mean, covariance = problem._first
    shown = mean.copy(), covariance.copy(), dict(problem.parameters)
    problem._set(_resolution=Resolution(posed, theta, sparse, prior, clock, shown))


def resolution_of(problem: Problem) -> Resolution | None:
    """What the problem's fit used, unless the problem has been edited since."""
    if problem._resolution is None:
        return None
    *moments, parameters = problem._resolution.shown
    unedited = all(map(np.array_equal, moments, problem._first))
    return problem._resolution if unedited and parameters == problem.parameters else None


def observed_through(problem: Problem, columns: Columns) -> Problem:
    """The same problem for other columns. It keeps the prior of a fit that it stands for."""
    parts = {"observe": columns.observe, "observation_noise": columns.noise}
    if all(value is getattr(problem, name) for name, value in parts.items()):
        return problem
    changed = replace(problem, **parts, _columns=(columns, *problem._columns))
    if resolution := resolution_of(problem):
        changed._set(_resolution=replace(resolution, theta=None))
    return changed


def prior_of(problem: Problem) -> Prior | None:
    """The prior that a fitted problem has in place of its own."""
    resolution = resolution_of(problem)
    return resolution.prior if resolution else None


def _checked_noise(noise: Any, name: str) -> Structure:
    if isinstance(noise, Structure):
        return noise
    if callable(noise) and not isinstance(noise, type):
        return Varying(function=noise)
    raise InputError(
        f"{name} must be a structure, such as Scalar(1.0) or Fixed(1.0), or a function."
    )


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
