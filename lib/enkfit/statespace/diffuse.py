"""A diffuse start: nothing is known of some variables, so the first rows are spent on fixing them.

The likelihood is that of the later rows, given those. It is the limit of a very wide prior, and is
computed as one. Both the rows and the widths follow from how the predictions respond to the initial
state, in a short free run of the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from enkfit.errors import InputError, ModelError, ProgramFailed
from enkfit.numerics.arrays import Array, Indices, ratio
from enkfit.numerics.randomness import Stream, generator
from enkfit.statespace.augmentation import Layout
from enkfit.statespace.dynamics import Dynamics
from enkfit.statespace.problem import Problem, diffuse_rows
from enkfit.timeseries.series import Series

WIDE = 1e4  # the prior's sd, as it shows in the observations, over the data's own
WIDER = 1e3  # and over that of any other prior
SLACK = 30.0  # the factor by which a width may be out, and still serve
INDEPENDENT = 1e-6  # the share of a row's response that earlier rows must leave unexplained
ROUNDING = 1e-12  # of a prediction: a smaller response is none
STRAIGHT = 0.01  # the share by which a response across the whole prior may miss a straight line
GENERAL = 0.1  # of its size, by which a fitted constant is moved off any special value
ROUNDS = 3  # in which the nudges find the unit of each variable

NOT_LINEAR = (
    "A diffuse start needs predictions that are linear in the diffuse variables, however far out, "
    "until the first rows have fixed them. A nonlinear or random model, a bound on one of them "
    "and `transform: log` each break that. Give them a mean and a covariance. Or drop the bound, "
    "or take the logarithm of the data yourself; for a nonlinear model whose first row "
    "shows every variable, set `at: first_row`."
)


def with_diffuse_start(problem: Problem, series: Series) -> Series:
    """The series, with the cycles that are given and the widths of the prior."""
    counts = np.array([(problem._given_rows or {}).get(label, 0) for label in series.records])
    sds, stays_diffuse = None, False
    if (variables := diffuse_rows(problem)).size and not series.clock.continues:
        records = (_Record(problem, series, variables, rows) for rows in series.records.values())
        found = [record.fixing() for record in records]
        counts = np.maximum(counts, [each.count for each in found])
        sds = np.zeros(Layout(problem).variables)
        sds[variables] = np.max([each.sds for each in found], axis=0)
        stays_diffuse = any(each.stays_diffuse for each in found)
    if sds is None and not counts.any():
        return series
    given = series.first_rows(counts)
    series = replace(series, given=given, diffuse_sds=sds, stays_diffuse=stays_diffuse)
    if not series.counted:
        raise InputError(
            "Every row is needed to fix the diffuse initial state, so none is left to fit. Give "
            "more rows or a longer window, or an initial mean and covariance."
        )
    return series


def suited_to(problem: Problem, series: Series) -> Series | None:
    """The series with other widths, if its own do not suit these values of the constants."""
    if series.diffuse_sds is None or not any(each.estimate for each in problem.parameters.values()):
        return None
    try:
        needed = with_diffuse_start(problem, series).diffuse_sds
    except InputError:  # the widths that served the search will do
        return None
    assert needed is not None
    factors = needed[needed > 0] / series.diffuse_sds[needed > 0]
    if ((factors < SLACK) & (factors > 1 / SLACK)).all():
        return None
    return replace(series, diffuse_sds=needed)


@dataclass(frozen=True, eq=False)
class _Responses:
    """To a nudge of each diffuse variable, in units of the data's spread."""

    count: int  # of the rows that fix them
    effects: Array  # (variables,) the largest in those rows
    width: float  # what the prior's effect should be
    lasts: np.ndarray  # (variables,) whether the nudge was still in the state at the end
    stays_diffuse: bool  # whether a combination of them that no row shows was, too


@dataclass(frozen=True, eq=False)
class _Fixing:
    count: int  # of the rows that it takes
    sds: Array  # for each variable, one that is as good as infinite
    stays_diffuse: bool


@dataclass(frozen=True, eq=False)
class _Record:
    problem: Problem
    series: Series
    variables: Indices
    rows: Indices

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.problem)

    def fixing(self) -> _Fixing:
        nudges = np.abs(self.layout.initial_mean[self.variables])
        nudges = np.where(nudges > 0, nudges, 1.0) / 1000
        for _ in range(ROUNDS):
            found = self._responses(nudges)
            units = ratio(nudges, found.effects)
            if ((found.effects > 1 / WIDER) & (found.effects < WIDER)).all():
                break
            nudges = np.where(found.effects > 0, units, WIDE * nudges)
        if (hidden := self.variables[found.lasts & (units == 0)]).size:
            names = ", ".join(self.layout.names[i] for i in hidden)
            raise InputError(
                f"The data never show {names}, so they cannot fix a diffuse start. List only the "
                "other variables as diffuse, and give the rest a mean and a covariance."
            )
        if not self._is_linear(found.count, units, units * found.width):
            raise InputError(NOT_LINEAR)
        return _Fixing(found.count, units * found.width, found.stays_diffuse)

    def _responses(self, nudges: Array) -> _Responses:
        """The width must dwarf the data's spread, the mean's misfit and the stated priors."""
        problem, values, tables, widths = self.problem, self.series.values, [], []
        spread = self.series.spreads
        spread = np.where(spread > 0, spread, np.nanmax(np.abs(values)) or 1.0)
        shifts = self._shifts(np.diag(np.r_[nudges, 0.0])[:-1])
        shifts[:, -1] = _stated_sds(problem, self.variables)
        for y, seen, predicted, state in self._free_run(shifts):  # noqa: B007
            change, errors = (
                predicted[:, 1:-1] - predicted[:, :1],
                ROUNDING * abs(predicted[:, 1:-1]),
            )
            tables.append(np.array([change * (abs(change) > errors), errors]) / spread[seen, None])
            # Any further misfit is that of the constants' first guesses, which will go.
            most = abs(y) + abs(change) @ abs(self.layout.initial_mean[self.variables] / nudges)
            misfit = np.max(np.minimum(abs(y - predicted[:, 0]), most) / spread[seen], initial=1.0)
            stated = np.max(abs(predicted[:, -1] - predicted[:, 0]) / spread[seen])
            widths.append(max(WIDE * np.sqrt(misfit), WIDER * stated))
            if len(tables).bit_count() == 1 and len(_rises(tables)) == len(nudges):
                break  # which is asked only at each power of two, to keep the cost in proportion
        if not tables:
            raise InputError(NOT_LINEAR)
        count = max((number for number, _ in _rises(tables)), default=0)
        first = tables[: count or 1]
        sizes = [size for _, size in _rises(first)]
        # The combination of the variables that shows least must be wide too.
        faintest = max(min(sizes, default=1.0), 1 / WIDER)
        left = (state[:, 1:-1] - state[:, :1])[self.variables] / nudges[:, None]
        unseen = np.linalg.svd(np.hstack(first)[0]).Vh[len(sizes) :]
        return _Responses(
            count,
            _largest(first),
            max(widths[: count or 1]) / faintest,
            np.count_nonzero(abs(left) > INDEPENDENT, axis=0) > 0,
            bool((abs(left @ unseen.T) > 1 / WIDER).any()),
        )

    def _is_linear(self, count: int, near: Array, far: Array) -> bool:
        """Across the prior's width, to either side and in all the variables at once."""
        moves = np.hstack([np.diag(near), np.diag(far), -np.diag(far), far[:, None]])
        steps = list(islice(self._free_run(self._shifts(moves)), count))
        for _, _, predicted, _ in steps:
            changes = predicted[:, 1:] - predicted[:, :1]
            straight = ratio(changes[:, : len(near)], near) @ moves
            noise = ROUNDING * np.abs(predicted[:, 0]) * ratio(far, near).max()
            least = STRAIGHT * np.abs(straight).max(axis=1) + noise
            if (np.abs(changes - straight).max(axis=1) > least).any():
                return False
        return len(steps) == count

    def _shifts(self, moves: Array) -> Array:
        shifts = np.zeros((self.layout.size, moves.shape[1]))
        shifts[self.variables] = moves
        return shifts

    def _free_run(self, shifts: Array) -> Iterator[tuple[Array, np.ndarray, Array, Array]]:
        """From the mean and from it plus each shift, for as long as the model holds out.

        At each row with values: those, their columns, the predictions of them, and the state.
        """
        problem, series, layout = self.problem, self.series, self.layout
        x = np.hstack([np.zeros((layout.size, 1)), shifts])
        x[: layout.variables] += layout.initial_mean[:, None]
        constants, memory = _general_values(problem, layout), np.ones(layout.size)
        dynamics = Dynamics(problem, layout, constants, memory, x.shape[1], series.input_names)
        begin, end = series.ends[self.rows[[0, -1]]]
        first = max(np.flatnonzero(series.restarts[: begin + 1]), default=0)
        for k in range(first, end + 1):
            y = series.observed_in(range(k, k + 1))[0]
            try:
                dynamics.advance(x.copy(), series.cycle(k), x)
                if not (seen := np.isfinite(y)).any():
                    continue
                predicted = dynamics.observe(x, series.cycle(k))[seen]
            except ProgramFailed:
                raise
            except ModelError:
                if k <= begin:  # before any row, the user's own traceback says more
                    raise
                return
            if not np.isfinite(
                predicted := np.log(predicted) if series.is_log else predicted
            ).all():
                return
            yield y[seen], seen, predicted, x


def _stated_sds(problem: Problem, diffuse: Indices) -> Array:
    """(augmented,) each times a random share, so that their effects do not cancel."""
    layout = Layout(problem)
    covariance, sds = layout.initial_covariance, np.zeros(layout.size)
    sds[: layout.variables] = np.sqrt(covariance if covariance.ndim == 1 else covariance.diagonal())
    for name, slot in layout.slots.items():
        sds[slot.level] = slot.each(problem.parameters[name].sd)[: slot.level.size]
    sds[diffuse] = 0.0
    return sds * generator(0, Stream.PROBES).uniform(0.5, 1, layout.size)


def _largest(tables: list[Array]) -> Array:
    """Each table holds a row's responses (observed, variables), and then their rounding errors."""
    return np.abs(np.hstack(tables)[0]).max(axis=0)


def _rises(tables: list[Array]) -> list[tuple[int, float]]:
    """For each response that raises their rank: its row's number, and the size of what is new."""
    sizes, found = _largest(tables), []
    basis = np.empty((0, len(sizes)))
    for number, table in enumerate(tables, start=1):
        for response, errors in zip(*ratio(table, sizes), strict=True):
            new = response - response @ basis.T @ basis
            new -= new @ basis.T @ basis
            least = INDEPENDENT * np.linalg.norm(response) + np.linalg.norm(errors)
            if (length := float(np.linalg.norm(new))) > least:
                basis = np.vstack([basis, new / length])
                found.append((number, length))
    return found


def _general_values(problem: Problem, layout: Layout) -> Array:
    """At a special value, such as a persistence of zero, the model may forget its initial state."""
    values, rng = np.zeros(len(layout.value_names)), generator(0, Stream.PROBES)
    low, high = layout.low[layout.variables :], layout.high[layout.variables :]
    for name, slot in layout.slots.items():
        parameter, at = problem.parameters[name], slot.values
        values[at] = mean = slot.each(parameter.mean).astype(float)
        if parameter.estimate:
            sizes = np.where(mean != 0, np.abs(mean), parameter.scale or 1.0)
            sizes = np.minimum(sizes, high[at] - low[at]) * rng.uniform(0.5, 1, len(mean))
            values[at] += GENERAL * sizes * np.where(high[at] - mean > mean - low[at], 1, -1)
    return values
