"""A closure for a model on a ring: one polynomial, of each site and its neighbours.

    dx(n)/dt = f(x)(n) + Σ c(j) z(n + o₁) z(n + o₂) …,        z = (x − centre) / scale

Term j has the offsets o. The coefficients c are the vector parameter `closure`.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from enkfit.errors import InputError
from enkfit.models.codegen.lanes import Integrate
from enkfit.models.codegen.ring import Stencil, compile_ring
from enkfit.models.integrator import RK4, runge_kutta
from enkfit.models.lorenz96 import Lorenz96
from enkfit.models.terms import Term, checked_terms, library, polynomial, reach, spell, typical_size
from enkfit.numerics.arrays import Array
from enkfit.numerics.checks import check_number, finite_array
from enkfit.statespace.parameter import Parameter

COEFFICIENTS = "closure"


class Closure(RK4):
    """A model whose tendency gains a library of terms, with the coefficients `p.closure`.

    Args:
        model: An `RK4` or `Lorenz96` whose variables are the sites of a ring, in order.
        radius, degree: The terms are all products of up to `degree` sites within `radius`.
        own_degree: The site's own powers go on up to this.
        centre, scale: About the mean and sd of a variable, so that all terms are of one size.
        terms: Tuples of offsets, in place of a radius and degrees: (−1, 0, 0) is z(n−1) z(n)².
    """

    def __init__(
        self,
        model: RK4,
        *,
        radius: int = 1,
        degree: int = 2,
        own_degree: int = 0,
        centre: float = 0.0,
        scale: float = 1.0,
        terms: Iterable[Sequence[int]] | None = None,
    ) -> None:
        if not isinstance(model, RK4) or isinstance(model, Closure):
            raise InputError(
                "A closure is added to a tendency, once. Give the model as RK4(tendency, dt=...) "
                "or Lorenz96."
            )
        check_number(centre, "A closure's centre")
        check_number(scale, "A closure's scale", least=0, strict=True)
        # A large Lorenz-96 does well in NumPy, but not with this many more operations.
        compiled = model.compiled or isinstance(model, Lorenz96)
        super().__init__(model.tendency, dt=model.dt, compiled=compiled)
        self.centre, self.scale = float(centre), float(scale)
        self.terms = checked_terms(library(radius, degree, own_degree) if terms is None else terms)
        if hasattr(model, "size"):
            self.size = model.size
            self._check_ring(self.size)

    @property
    def radius(self) -> int:
        return max(map(reach, self.terms))

    @property
    def names(self) -> list[str]:
        """The terms as text."""
        return [spell(term) for term in self.terms]

    def prior(self, width: float) -> Parameter:
        """Coefficients about zero, under which each term adds about `width` to the tendency."""
        check_number(width, "A prior's width", least=0, strict=True)
        sd = [width / typical_size(term) for term in self.terms]
        return Parameter(mean=[0.0] * len(sd), sd=sd)

    def evaluate(self, x: Any, coefficients: Any) -> Array:
        """The closure at x (sites, ...). The coefficients are (terms,), or (terms, ...) like x."""
        x, c = np.asarray(x, dtype=float), np.asarray(coefficients, dtype=float)
        if not x.ndim or c.shape not in ((len(self.terms),), (len(self.terms), *x.shape[1:])):
            raise InputError(
                f"Give x with the sites first, and a coefficient for each of the {len(self.terms)} "
                f"terms. Their shapes are {x.shape} and {c.shape}."
            )
        self._check_ring(len(x))
        radius, z = self.radius, (x - self.centre) / self.scale
        ring = np.concatenate([z[len(z) - radius :], z, z[:radius]])
        around = {o: ring[radius + o :][: len(z)] for o in range(-radius, radius + 1)}
        return polynomial(self.terms, c, around) + np.zeros_like(x)

    def equation(self, coefficients: Any, errors: Any = None) -> str:
        """The closure as text, a term a line, with the standard errors if they are given."""
        values = finite_array(coefficients, "The coefficients")
        errors = np.zeros_like(values) if errors is None else np.asarray(errors, dtype=float)
        if not values.shape == errors.shape == (len(self.terms),):
            raise InputError(f"Give one number for each of the {len(self.terms)} terms.")
        lines = [
            f"  {'-' if value < 0 else '+'} {_measured(abs(value), error)}"
            + (f" {spell(term)}" if term else "")
            for term, value, error in zip(self.terms, values, errors, strict=True)
        ]
        shift = f"{'+' if self.centre < 0 else '-'} {abs(self.centre):g}"
        return "\n".join(["closure[n] =", *lines, f"where z = (x {shift}) / {self.scale:g}"])

    def _with(self, terms: Iterable[Term]) -> Self:
        other = copy.copy(self)
        other.terms = checked_terms(terms)
        return other

    def _check_ring(self, sites: int) -> None:
        if 2 * self.radius >= sites:
            raise InputError(
                f"A radius of {self.radius} meets itself on a ring of {sites} sites. Lower it to "
                f"{(sites - 1) // 2}."
            )

    def _slope(self, x: Array, t: float, p: Any) -> Array:
        if np.shape(coefficients := getattr(p, COEFFICIENTS, ()))[:-1] != (len(self.terms),):
            raise InputError(
                f"This closure has {len(self.terms)} terms, so it needs a parameter "
                f"`{COEFFICIENTS}` with as many entries, such as its own `prior(width)`."
            )
        return self.evaluate(x, coefficients) + super()._slope(x, t, p)

    def _compile(self, variables: int, values: dict[str, Any]) -> Integrate:
        if (formula := self._traced(variables, values)) is None:
            return self._in_numpy
        value, rows = partial(polynomial, self.terms), formula.rows[COEFFICIENTS]
        stencil = Stencil(value, rows, self.radius, self.centre, self.scale)
        bounds = self._bounds or (-np.inf, np.inf)
        return compile_ring(formula, stencil, *(np.resize(each, variables) for each in bounds))

    def _in_numpy(self, x: Array, t: float, h: float, steps: int, values: dict[str, Any]) -> Array:
        return runge_kutta(self._checked_tendency, x, t, h, steps, SimpleNamespace(**values))


def _measured(value: float, error: float) -> str:
    """Rounded where the error's second digit is."""
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"({value:.{places}f} ± {error:.{places}f})"
