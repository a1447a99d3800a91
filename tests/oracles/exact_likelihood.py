"""A linear problem's likelihood in its own coordinates: centred, with every scale near 1."""

from dataclasses import dataclass, field

import numpy as np
from local_maximum import climb
from regions import Product
from square_root_filter import System, logliks

# How the number that a user sees acts in the system, the inverse, and the slope of the inverse.
LINKS = {
    "linear": (lambda p: p, lambda v: v, lambda v: 1.0),
    "exp": (np.exp, np.log, lambda v: 1 / v),
    "tanh": (np.tanh, np.arctanh, lambda v: 1 / (1 - v**2)),
    "square": (np.square, np.sqrt, lambda v: 0.5 / np.sqrt(v)),
}
ON_BOUNDARY = 1e-9  # a margin this small has lost its error, which vanishes with it, in rounding
TETHER = 0.05  # a profile's spring is this share of the way long, so it falls about 1% short


@dataclass
class Unknown:
    """One estimated number. The user sees `unit · link⁻¹(value + origin)`.

    Attributes:
        effects: By field of the system, what one unit of the value adds to it.
        size: A change in the value that matters.
        leans: By name, multiples of other values that add to the origin. They straighten the
            ridge between a slope and a constant.
    """

    name: str
    truth: float
    effects: dict
    unit: float = 1.0
    link: str = "linear"
    size: float = 1.0
    origin: float = 0.0
    leans: dict = field(default_factory=dict)
    bounds: tuple = (-np.inf, np.inf)

    def shown(self, value):
        return float(self.unit * LINKS[self.link][1](value + self.origin))

    def value(self, shown):
        return LINKS[self.link][0](shown / self.unit) - self.origin

    def shown_error(self, value, error):
        return float(self.unit * LINKS[self.link][2](value + self.origin) * error)


@dataclass
class Likelihood:
    """`base` is the system with every unknown at zero.

    Attributes:
        regions: Those of the unknowns, in their order.
        stationary: Rows of the state whose noise is such as keeps their prior variance.
        records: Those that are independent of one another.
        constant: What the user's units add to the log-likelihood.
        forecast_error: Of a fit's forecast at some values, in nats; None if there is to be none.
        given: The first rows of records, on which the likelihood is conditional.
        held: Names of variances that a first guess of zero holds there. They are no unknowns.
        has_twin: Whether some values are a mirror image of others, and so far from the truth.
    """

    base: System
    unknowns: list = field(default_factory=list)
    regions: list = field(default_factory=list)
    stationary: list = field(default_factory=list)
    records: list = field(default_factory=list)
    constant: float = 0.0
    forecast_error: object = None
    given: list = field(default_factory=list)
    held: list = field(default_factory=list)
    has_twin: object = None

    @property
    def truth(self):
        return np.array([each.truth for each in self.unknowns])

    @property
    def leaning(self):
        """The matrix that takes values to those which `Unknown.shown` expects."""
        names = [each.name for each in self.unknowns]
        leans = [[each.leans.get(name, 0) for name in names] for each in self.unknowns]
        return np.eye(len(names)) + leans

    def read(self, shown):
        """The values that a user's numbers, by name, stand for."""
        leant = np.array([each.value(shown[each.name]) for each in self.unknowns])
        return 2 * leant - self.leaning @ leant  # nothing leans on what itself leans

    def systems(self, values):
        """For values (points, unknowns), with the points along the last axis."""
        systems = System(*(np.repeat(each[..., None], len(values), -1) for each in self.base))
        for unknown, column in zip(self.unknowns, values.T, strict=True):
            for name, effect in unknown.effects.items():
                getattr(systems, name)[...] += effect[..., None] * column
        for i in self.stationary:
            systems.Q[i, i] = systems.prior[i, i] * (1 - systems.M[i, i] ** 2)
        return systems

    def __call__(self, values):
        systems = self.systems(values)
        whole = self.constant + sum(logliks(systems, *record) for record in self.records)
        first = sum(logliks(systems, *record) for record in self.given)
        return whole - np.where(np.isfinite(first), first, 0)

    def polish(self, values):
        """The local maximum that lies uphill of these values."""
        region = Product(self.regions)
        start, values_at = region.chart(values)
        summit = climb(lambda u: self(values_at(u)), start)
        curvatures, directions = np.linalg.eigh(summit.curvature)
        spread = directions / np.sqrt(curvatures.clip(1e-12))

        def with_errors(function):
            nudges = 1e-6 * np.eye(len(start))
            ahead, behind = (function(values_at(summit.point + d)) for d in (nudges, -nudges))
            errors = np.linalg.norm((ahead - behind).T / 2e-6 @ spread, axis=1)
            return function(values_at(summit.point[None]))[0], errors

        margins, margin_errors = with_errors(region.margins)
        margins[margins < ON_BOUNDARY] = 0
        return Maximum(
            values_at(summit.point[None])[0],
            summit.height,
            *with_errors(lambda v: v @ self.leaning.T),
            clearance=np.min(margins / margin_errors.clip(1e-300), initial=np.inf),
            least_curvature=curvatures[0] if summit.reached else 0.0,
            reached=summit.reached,
        )

    def pulled(self, top, index, target):
        """A point of one unknown's profile, near `target`: its place, height and slope.

        A spring pulls the unknown, and wherever the climb comes to rest is on the profile.
        """
        weights, width = self.leaning[index], TETHER * abs(target - top.leant[index])
        point, values_at = Product(self.regions).chart(top.values)

        def tethered(u):
            values = values_at(u)
            return self(values) - ((values @ weights - target) / width) ** 2 / 2

        values = values_at(climb(tethered, point, tolerance=1e-5).point[None])
        place = values[0] @ weights
        return place, self(values)[0], (place - target) / width**2


@dataclass
class Maximum:
    """`errors` are those of the `leant` values, from the observed information.

    Attributes:
        clearance: How many standard errors away the nearest boundary is.
        least_curvature: Along any direction, in nats for a move of the problem's own scale.
        reached: False if the climb was still creeping along a ridge when its steps ran out.
    """

    values: np.ndarray
    loglik: float
    leant: np.ndarray
    errors: np.ndarray
    clearance: float
    least_curvature: float
    reached: bool
