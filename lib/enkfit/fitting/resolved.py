"""A problem as a fit really used it: with its interval, its time origin and its prior."""

import sys
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from enkfit.assimilation.filter import Filter
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter, make_model
from enkfit.assimilation.states import OneStep, one_step_forecasts
from enkfit.errors import Diverged, InputError
from enkfit.estimators.options import SearchOptions
from enkfit.fitting.held_runs import HeldRun
from enkfit.labels import match, misplaced
from enkfit.numerics.arrays import Array
from enkfit.numerics.linalg import one_blas_thread
from enkfit.statespace.columns import Columns
from enkfit.statespace.model import Model
from enkfit.statespace.parameter import as_field, bounds_of
from enkfit.statespace.problem import Problem, stand_for
from enkfit.statespace.quantities import Quantity
from enkfit.statespace.statistics import Prior, Statistics
from enkfit.statespace.unknowns import Unknowns
from enkfit.timeseries.clock import Clock
from enkfit.timeseries.series import Series


@dataclass(frozen=True, eq=False)
class Search:
    """How the estimates were sought, so that other data can be fitted in the same way."""

    options: SearchOptions
    theta: Array  # the first guesses
    prior: Prior | None  # before EM moved it


@dataclass(frozen=True, eq=False)
class ResolvedProblem:
    """A problem, and beside it the plain data from which its fit's model can be built again."""

    problem: Problem  # with every first guess filled in
    series: Series
    options: FilterOptions
    search: Search
    quantities: list[Quantity]
    theta: Array
    prior: Prior | None  # None where the problem's own was used
    last_ensemble: Array | None

    @cached_property
    def held(self) -> HeldRun:
        return HeldRun()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "held"}

    def model(self, *, keeps_ensembles: bool = True) -> Model:
        """It starts at the estimates."""
        model = make_model(self.problem, self.series, self.options, keeps_ensembles=keeps_ensembles)
        return replace(model, start=self.theta, prior=self.prior)

    def rebuild(self, *, keeps_ensembles: bool = True) -> tuple[Filter, Statistics]:
        model = self.model(keeps_ensembles=keeps_ensembles)
        return make_filter(model, self.options), model.statistics

    def one_step_forecasts(self) -> OneStep:
        """The pass that they come from stays held, for a smoother that may follow."""
        filter, statistics = self.rebuild()
        with one_blas_thread(), np.errstate(all="ignore"):
            self.held.run = run = self.held.run or filter.run(statistics, keep=True)
        return one_step_forecasts(filter, run)

    def passed_on(self, unknowns: Unknowns, columns: tuple[str, ...] | None) -> Array:
        """The estimates, as the first guesses of a later fit."""
        theta, sparse = self.theta.copy(), self.options.localization is not None
        if sparse != unknowns.sparse:  # then θ of a band has another meaning
            earlier = Unknowns(self.problem, self.series.values.shape[1], sparse=sparse)
            for block in unknowns.free_blocks:
                if twin := unknowns.twin(block, self.quantities):
                    try:
                        theta[twin] = block.factor.coordinates(earlier.natural(self.theta)[twin])
                    except Diverged:
                        theta[twin] = unknowns.start[block.at]
        start, errors = unknowns.resumed(self.quantities, theta), unknowns.R.at
        if misplaced(match(columns or (), self.series.columns or ())) is not None:
            start[errors] = unknowns.start[errors]  # its entries belong to other columns now
        return start

    def at_estimates(self, unknowns: Unknowns) -> Problem:
        """`Fit.problem`: it shows the estimates as first guesses, and runs as the fit did."""
        problem = unknowns.problem_at(self.theta)
        initial = _shown_prior(problem, unknowns, self.prior) if self.prior else {}
        if self.series.clock.continues:
            initial["initial_at"] = None
        interval = self.series.stated_interval
        problem = replace(problem, interval=interval, **initial, **self.settled(problem))
        stand_for(problem, self.problem, self.theta, unknowns.sparse, self.prior, self.series.start)
        return problem

    def settled(self, problem: Problem) -> dict[str, Any]:
        """The fields by which one of this fit's problems reads other data as it read its own."""
        series, earlier, taper = self.series, self.problem._columns, self.options.localization
        columns: tuple[Columns, ...] = ()
        if names := series.columns or (earlier and earlier[0].names):
            sites = taper and taper.observation_coordinates
            columns = (Columns(names, problem.observe, problem.observation_noise, sites),)
        anchor = series.anchor or self.problem._anchor
        return {"_anchor": anchor, "_inputs": series.input_names, "_columns": columns}

    def last_analyses(self) -> list[Array]:
        """The ensemble at the last row of each record."""
        ensemble = self.held.run.last if self.held.run else self.last_ensemble
        if ensemble is not None and len(self.series.records) == 1:
            return [ensemble]
        (filter, statistics), ends = self.rebuild(keeps_ensembles=False), self.series.ends
        found: list[Any] = [None]
        for span in pairwise([0, *(ends[rows[-1]] + 1 for rows in self.series.records.values())]):
            found.append(filter.run(statistics, cycles=range(*span), ensemble=found[-1]).last)
        return found[1:]

    def continuation(self) -> tuple[Clock, Prior]:
        """The time and the moments of the last analysis."""
        if len(self.series.records) > 1:
            raise InputError("A fit of several series has no one end from which another can go on.")
        (ensemble,) = self.last_analyses()
        mean = ensemble.mean(axis=1)
        root = (ensemble - mean[:, None]) / np.sqrt(ensemble.shape[1] - 1)
        if len(root) < root.shape[1]:  # exact sampling needs a root narrower than the ensemble
            root = root @ np.linalg.qr(root.T).Q
        return self.series.end, Prior(mean, root)


def _shown_prior(problem: Problem, unknowns: Unknowns, prior: Prior) -> dict[str, Any]:
    """As much of a prior over the augmented state as the fields of a problem can hold."""
    variables, variances = unknowns.layout.variables, (prior.root**2).sum(axis=1)
    parameters = dict(problem.parameters)
    for name, slot in unknowns.layout.slots.items():
        if slot.level.size:
            # With an sd of exactly zero, a constant would leave the augmented state.
            sd = max(float(variances[slot.level].mean()) ** 0.5, sys.float_info.min)
            mean = prior.mean[slot.level].mean()
            if slot.shape and (not parameters[name].per_site or np.ndim(parameters[name].mean)):
                mean = prior.mean[slot.level].reshape(slot.shape)
                sd = as_field(
                    np.sqrt(variances[slot.level]).clip(sys.float_info.min).reshape(slot.shape)
                )
            mean = as_field(np.clip(mean, *bounds_of(parameters[name])))
            parameters[name] = replace(parameters[name], mean=mean, sd=sd)
    root = prior.root[:variables]
    return {
        "initial": None,
        "initial_diffuse": False,
        "initial_mean": prior.mean[:variables].copy(),
        "initial_covariance": variances[:variables] if unknowns.sparse else root @ root.T,
        "parameters": parameters,
    }
