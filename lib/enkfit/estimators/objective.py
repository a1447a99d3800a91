"""What a search works with: the filter's passes, and the surrogate of any of them."""

from collections.abc import Callable
from dataclasses import astuple

from enkfit.assimilation.filter import Filter
from enkfit.estimators.checkpoint import Journal, Record
from enkfit.estimators.convergence import Point
from enkfit.estimators.passes import Passes, Progress
from enkfit.likelihood.interface import Likelihood
from enkfit.likelihood.surrogate.effects import Survey
from enkfit.likelihood.surrogate.rounding import ROUNDING, measure_rounding
from enkfit.likelihood.surrogate.surrogate import Surrogate


class Objective(Passes):
    """It also counts the runs of the model that surrogates take.

    Attributes:
        distortions: That of the linearisation, at each point whose surrogate was consulted.
        differenced: The likelihood by differences, once its noise has been measured.
    """

    def __init__(self, filter: Filter, journal: Journal, progress: Progress | None = None) -> None:
        super().__init__(filter, journal, progress)
        self.distortions: dict[Point, float] = {}
        self.differenced: Likelihood | None = None
        self._surrogates: dict[tuple[Point, bool], Surrogate] = {}  # and whether it surveyed afresh
        self._sweeps: dict[tuple[Point, bool], int] = {}
        self._surveys: dict[Point, Survey | None] = {}  # on which each point's surrogate builds
        self._survey: Survey | None = None
        self._rounding: float | None = None

    @property
    def model_runs(self) -> int:
        sweeps = self._sweeps | {k: v.linearisation.sweeps for k, v in self._surrogates.items()}
        return super().model_runs + sum(sweeps.values())

    @property
    def distortion(self) -> float:
        """At the highest point where it was measured, or zero if there is none."""
        highest = max(self.distortions, key=lambda point: point.loglik, default=None)
        return self.distortions[highest] if highest else 0.0

    def surrogate(self, point: Point, earlier: Survey | None = None) -> Surrogate:
        """Two are kept: that of where a search stands, and that of its trial."""
        rounding, key = self._rounding_near(point), (point, earlier is None)
        self._sweeps |= {k: v.linearisation.sweeps for k, v in self._surrogates.items()}
        found = self._surrogates.pop(key, None)
        self._surrogates = dict(list(self._surrogates.items())[-1:])
        self._surrogates[key] = found or Surrogate(
            self.filter,
            self.run_at(point),
            self.place(point),
            own_prior=point.prior is None,
            rounding=rounding,
            earlier=earlier,
        )
        return self._surrogates[key]

    def consult(self, point: Point, ask: Callable[[Surrogate], Record]) -> Record:
        """Ask the surrogate of a pass, or the journal if it has the answer."""
        earlier = self._surveys.setdefault(point, self._survey)
        self._rounding_near(point)

        def compute() -> Record:
            surrogate = self.surrogate(point, earlier)
            answer, linear = ask(surrogate), surrogate.linearisation
            # Only a fresh survey can tell that a surrogate is exact, which ends a search at once.
            is_reused = not (surrogate.is_linear and surrogate.survey.is_affine)
            survey = list(astuple(surrogate.survey)[:3]) if is_reused else None
            facts = {"sweeps": linear.sweeps, "distortion": linear.distortion, "survey": survey}
            return answer | facts

        record = self.recall(point.theta, compute)
        self._sweeps[point, earlier is None] = record.pop("sweeps")
        self.distortions[point] = record.pop("distortion")
        survey = record.pop("survey")
        is_reused = survey is not None and self.unknowns.fitted_constants
        self._survey = (
            Survey(survey[0], survey[1], survey[2], is_affine=False) if is_reused else None
        )
        self._repeated |= set() if point.kept else {point}
        return record

    def _rounding_near(self, point: Point) -> float:
        """Measured once, and only if the model is to be differenced."""
        if self._rounding is None:

            def measure() -> Record:
                return {"rounding": measure_rounding(self.filter, self.run_at(point))}

            self._rounding = (
                self.recall(point.theta, measure, telling=False)["rounding"]
                if self.unknowns.fitted_constants
                else ROUNDING
            )
        return self._rounding
