"""The localized scheme: a tapered covariance, kept sparse."""

from dataclasses import replace

import numpy as np

from enkfit.assimilation import noise
from enkfit.assimilation.filter import Filter, Observed, Predict, Run, Scheme
from enkfit.assimilation.local.letkf import LocalAnalysis
from enkfit.assimilation.local.shared import Shared, WithResponses
from enkfit.assimilation.local.smoother import LocalSmoother
from enkfit.assimilation.options import FilterOptions, Sampling
from enkfit.covariance.structures import Full
from enkfit.errors import InputError
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array, Indices, Matrix
from enkfit.statespace.dynamics import Advancing
from enkfit.statespace.problem import Localization, state_names
from enkfit.statespace.statistics import Statistics
from enkfit.statespace.unknowns import Unknowns
from enkfit.timeseries.tables import in_order


class LocalScheme(Scheme):
    sparse = spans_state = exact_score = True

    def __init__(self, unknowns: Unknowns, options: FilterOptions) -> None:
        assert options.localization
        super().__init__(unknowns, options)
        fields = _fields(unknowns)
        rows = np.setdiff1d(np.arange(self.size), fields)
        _check_supported(unknowns, options, len(rows))
        varying = np.count_nonzero(~unknowns.layout.is_constant[rows])
        self.shared = Shared(rows, int(varying), options.members)
        levels = (slot.level for slot in unknowns.layout.slots.values())
        self._has_levels_at_sites = any(np.isin(each, fields).any() for each in levels)
        self.level = noise.RANDOM if options.sampling == Sampling.RANDOM else noise.CENTRED
        taper = _by_labels(options.localization, unknowns)
        self.analysis = LocalAnalysis(
            unknowns, taper, fields, self.shared, is_linear=self.is_linear
        )

    def level_for(self, variables: int, rank: int) -> int:
        return self.level

    def first_draws(self, root: Matrix, draws: Array) -> Array:
        return self.shared.first_draws(root, super().first_draws(root, draws))

    def forecaster(self, filter: Filter, statistics: Statistics) -> Advancing:
        if not (count := len(self.shared.Z)):
            return filter.dynamics(statistics)
        return WithResponses(
            filter.dynamics(statistics, self.options.members + 2 * count), self.shared
        )

    def add_noise(
        self, propagated: Array, root: Matrix, draws: Array, level: int, out: Array
    ) -> None:
        draws = self.shared.apart(noise.corrected(draws, propagated, level))
        out[: self.size] = propagated + root @ draws

    def analyse(
        self,
        propagated: Array,
        root: Matrix,
        forecast: Array,
        observed: Observed,
        predict: Predict,
        out: Array,
    ) -> float:
        """The analysis predicts nothing: the smoother's own states do that."""
        y, variances, _ = observed
        out[self.size :] = np.nan
        return self.analysis.analyse(propagated, root, forecast, y, variances, predict, out)

    def smoother(self, filter: Filter, run: Run) -> LocalSmoother:
        return LocalSmoother(filter, self.analysis, run)

    def notes(self) -> list[Note]:
        notes = []
        if self.rank:
            notes.append(Note(Topic.LOCALIZATION_BIAS))
        if self._has_levels_at_sites:
            notes.append(Note(Topic.SITES_COLLAPSE))
        return notes


def _by_labels(localization: Localization, unknowns: Unknowns) -> Localization:
    """A table of coordinates may list the variables or the stations in any order."""
    names = {
        "coordinates": state_names(unknowns.problem),
        "observation_coordinates": unknowns.columns,
    }
    ordered = {k: in_order(getattr(localization, k), v, k, axes=[0]) for k, v in names.items()}
    return replace(localization, **ordered)


def _fields(unknowns: Unknowns) -> Indices:
    """(sites, fields) the rows at each site: its variable, and parameters of its own."""
    layout, parameters = unknowns.layout, unknowns.problem.parameters
    own = [
        rows
        for name, slot in layout.slots.items()
        for rows in (slot.level, slot.anomaly)
        if rows.size == layout.variables and parameters[name].per_site
    ]
    return np.column_stack([np.arange(layout.variables), *own])


def _check_supported(unknowns: Unknowns, options: FilterOptions, shared: int) -> None:
    assert options.localization
    if callable(unknowns.problem.observe) and options.localization.observation_coordinates is None:
        raise InputError(
            "Localization needs to know where observations are: give it "
            "observation_coordinates, or give observe as a matrix."
        )
    if unknowns.problem.estimate_initial:
        raise InputError("The initial distribution cannot be estimated with localization; fix it.")
    if not unknowns.R.factor.is_diagonal:
        raise InputError("Localization needs independent observation errors; make R diagonal.")
    if isinstance(unknowns.problem.model_noise, Full):
        raise InputError("A full Q cannot be localized; make it scalar, diagonal or banded.")
    if options.members < (needed := 2 * shared + 2):
        raise InputError(
            f"Localization needs at least {needed} members for the {shared} uncertain numbers that "
            f"are shared by all sites, and there are {options.members}. Add members, or fit some "
            "of those numbers as constants (`estimate: true`, with no sd or walk)."
        )
    if shared and options.rotate:
        raise InputError(
            "A localized ensemble with shared parameters cannot be rotated; drop that."
        )
