"""The localized scheme: a tapered covariance, kept sparse."""

from enkfit.assimilation import noise
from enkfit.assimilation.filter import Filter, Observed, Run, Scheme
from enkfit.assimilation.local.letkf import LocalAnalysis
from enkfit.assimilation.local.smoother import LocalSmoother
from enkfit.assimilation.options import FilterOptions, Sampling
from enkfit.covariance.structures import Full
from enkfit.errors import InputError
from enkfit.numerics.arrays import Array, Matrix
from enkfit.statespace.unknowns import Unknowns


class LocalScheme(Scheme):
    sparse = spans_state = exact_score = True

    def __init__(self, unknowns: Unknowns, options: FilterOptions) -> None:
        assert options.localization
        _check_supported(unknowns)
        super().__init__(unknowns, options)
        self.level = noise.RANDOM if options.sampling == Sampling.RANDOM else noise.CENTRED
        self.analysis = LocalAnalysis(unknowns, options.localization)

    def level_for(self, variables: int, rank: int) -> int:
        return self.level

    def add_noise(
        self, propagated: Array, root: Matrix, draws: Array, level: int, out: Array
    ) -> None:
        out[: self.size] = propagated + root @ noise.corrected(draws, propagated, level)

    def analyse(
        self, propagated: Array, root: Matrix, forecast: Array, observed: Observed, out: Array
    ) -> float:
        first, (y, variances, _) = self.first_observed, observed
        return self.analysis.analyse(propagated, root, forecast, first, y, variances, out)

    def smoother(self, filter: Filter, run: Run) -> LocalSmoother:
        return LocalSmoother(filter, self.analysis, run)

    def notes(self) -> list[str]:
        caveat = (
            "With localization the noise on the members does not have exact moments, and the "
            "small filter's own error adds to Q. The error bars leave that upward bias out: "
            "judge it by a fit with more members."
        )
        return [caveat] if self.rank else []


def _check_supported(unknowns: Unknowns) -> None:
    if callable(unknowns.problem.observe):
        raise InputError(
            "Localization needs to know where observations are: give observe as a matrix."
        )
    if unknowns.problem.transform:
        raise InputError(
            "Localization needs predictions that are linear in the state, and logarithms are not. "
            "Drop the transform, or write the model for the logarithms and take those of the data."
        )
    if unknowns.problem.estimate_initial:
        raise InputError("The initial distribution cannot be estimated with localization; fix it.")
    if not unknowns.R.factor.is_diagonal:
        raise InputError("Localization needs independent observation errors; make R diagonal.")
    if isinstance(unknowns.problem.model_noise, Full):
        raise InputError("A full Q cannot be localized; make it scalar, diagonal or banded.")
    for name, slot in unknowns.layout.slots.items():
        is_field = unknowns.problem.parameters[name].per_site or unknowns.layout.variables == 1
        if {slot.level.size, slot.anomaly.size} - {0, is_field * unknowns.layout.variables}:
            raise InputError(
                f"Parameter {name} is shared by all sites, so it has no place to be localized at. "
                "Make it per_site, or drop its sd and estimate it as a setting."
            )
