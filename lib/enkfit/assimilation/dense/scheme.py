"""The dense scheme: the ensemble's own covariance, with no taper."""

from enkfit.assimilation import noise
from enkfit.assimilation.dense.smoother import DenseSmoother
from enkfit.assimilation.etkf import analyse_any, analyse_many
from enkfit.assimilation.filter import Filter, Observed, Predict, Run, Scheme
from enkfit.assimilation.options import FilterOptions, Sampling
from enkfit.covariance.structures import Diagonal, Fixed, Scalar
from enkfit.notes import Note, Topic
from enkfit.numerics.arrays import Array, Matrix
from enkfit.statespace.problem import Problem
from enkfit.statespace.unknowns import Unknowns

_INSTEAD = {
    noise.MATCHED: "the ensemble was transformed to have the right mean and covariance",
    noise.WHITENED: "the noise has the right mean and covariance, but chance correlations remain",
    noise.CENTRED: "the noise has zero mean, but its covariance is right only on average",
}


class DenseScheme(Scheme):
    sparse = False

    def __init__(self, unknowns: Unknowns, options: FilterOptions) -> None:
        super().__init__(unknowns, options)
        self.level = self.level_for(self.size if self.rank else 0, self.rank)
        self.spans_state, self.exact_score = options.members > self.size, self.exact_moments
        self._update = analyse_many if len(unknowns.R.rows) > options.members else analyse_any

    @staticmethod
    def working_numbers(problem: Problem, size: int, observed: int, members: int) -> int:
        rows = size + (0 if problem.observe is None else observed)
        correlated = not isinstance(problem.observation_noise, Scalar | Diagonal | Fixed)
        held = 6 * rows * members  # the best pass so far, and its regressions
        return held + 6 * rows * size + observed * members + 4 * observed**2 * correlated

    def add_noise(
        self, propagated: Array, root: Matrix, draws: Array, level: int, out: Array
    ) -> None:
        noise.perturb(propagated, root, draws, level, out)
        if level == noise.MATCHED:
            noise.match_moments(propagated, root, out[: self.size])

    def analyse(
        self,
        propagated: Array,
        root: Matrix,
        forecast: Array,
        observed: Observed,
        predict: Predict,
        out: Array,
    ) -> float:
        return self._update(forecast, self.first_observed, *observed, out)

    def smoother(self, filter: Filter, run: Run) -> DenseSmoother:
        return DenseSmoother(filter, run)

    def notes(self) -> list[Note]:
        sizes, notes = {"members": self.options.members, "size": self.size}, []
        if instead := _INSTEAD.get(self.level):
            facts = {"rank": self.rank, "needed": self.size + self.rank, "instead": instead}
            notes.append(Note(Topic.NOISE_SAMPLED, **sizes, **facts))
        if not self.spans_state:
            notes.append(Note(Topic.STATE_NOT_SPANNED, **sizes))
        return notes

    def level_for(self, variables: int, rank: int) -> int:
        if self.options.sampling == Sampling.RANDOM:
            return noise.RANDOM
        return noise.attainable(self.options.members, variables, rank)
