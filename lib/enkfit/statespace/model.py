"""A problem resolved against its observations: all that a likelihood depends on but the filter."""

from dataclasses import dataclass
from typing import Any

from enkfit.numerics.arrays import Array
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.first_guesses import with_first_guesses
from enkfit.statespace.problem import Problem, prior_of, resolution_of
from enkfit.statespace.statistics import Prior, Statistics
from enkfit.statespace.unknowns import Unknowns
from enkfit.timeseries.series import Series


@dataclass(frozen=True, eq=False)
class Model:
    """Nothing in it ever changes. Another start, prior or record is another model, by `replace`."""

    unknowns: Unknowns
    series: Series
    start: Array  # the θ from which a search sets out, or at which the filter runs
    prior: Prior | None  # over the augmented state; None for the problem's own

    @property
    def problem(self) -> Problem:
        """With every first guess filled in."""
        return self.unknowns.problem

    @property
    def statistics(self) -> Statistics:
        """At the start."""
        return self.unknowns.statistics(self.start, self.prior)

    @property
    def identity(self) -> tuple[Any, ...]:
        """What a checkpoint must have in common with it."""
        return self.problem, self.series, self.start, self.prior


def resolve(problem: Problem, series: Series, *, sparse: bool) -> Model:
    """A `Fit.problem` gives its fit's model exactly, and starts at the estimates."""
    fitted = resolution_of(problem)
    theta = fitted.theta if fitted and fitted.sparse == sparse else None
    if fitted and theta is not None:
        posed = fitted.posed
    else:
        posed = with_first_guesses(problem, Layout(problem), series)
    unknowns = Unknowns(
        posed,
        series.values.shape[1],
        sparse=sparse,
        columns=series.columns,
        diffuse_sds=series.diffuse_sds,
    )
    return Model(unknowns, series, unknowns.start if theta is None else theta, prior_of(problem))
