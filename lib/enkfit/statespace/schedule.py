"""The noise, the observation errors and the restarts of each cycle, for one set of statistics.

This is the one place where the user's `Q`, `R` and `initial` functions are turned into numbers.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from enkfit.covariance.stacks import Stack, stack_of
from enkfit.covariance.structures import Varying
from enkfit.errors import Diverged, InputError
from enkfit.numerics.arrays import Array, Matrix, assemble, dense, is_sparse
from enkfit.statespace.dynamics import Advancing
from enkfit.statespace.plain_values import Plain, call, call_without, initial_moments, plain
from enkfit.statespace.problem import state_names
from enkfit.statespace.statistics import Prior, Statistics
from enkfit.statespace.unknowns import Unknowns
from enkfit.timeseries.tables import in_order, is_pandas
from enkfit.timeseries.timeline import Timeline


class Schedule:
    """Its arrays have a row for each of `cycles`; its methods take the cycle's own number.

    Attributes:
        Q, R: What the functions gave, or None where there is no function. Q is zero in a cycle
            of no length, and R in one that ends on no row.
        restarts: The cycles in which the state is drawn from the prior.

    Raises:
        Diverged: A function gave no covariance, as it may at the constants of a trial.
    """

    def __init__(
        self, unknowns: Unknowns, timeline: Timeline, statistics: Statistics, cycles: range
    ) -> None:
        self.statistics, self.cycles = statistics, cycles
        self._unknowns, self._timeline, self._layout = unknowns, timeline, unknowns.layout
        at, problem = slice(cycles.start, cycles.stop), unknowns.problem
        starts, lengths = timeline.starts[at], timeline.shares[at] * timeline.interval
        names = state_names(problem)
        self._names = {
            "Q": names,
            "R": unknowns.columns or (names if problem.observe is None else ()),
        }
        self.Q = self._evaluated(
            "Q", problem.model_noise, self._layout.variables, lengths > 0, starts, lengths
        )
        self.R = self._evaluated(
            "R",
            problem.observation_noise,
            len(unknowns.R.rows),
            timeline.rows[at] >= 0,
            starts + lengths,
        )
        self.restarts = set((cycles.start + np.flatnonzero(timeline.restarts[at])).tolist())
        self._priors: dict[bytes, Prior] = {}  # by the inputs of the restart

    def advance(self, dynamics: Advancing, k: int, ensemble: Array, out: Array) -> None:
        """The forecast of cycle k, before its noise."""
        dynamics.advance(ensemble, self._timeline.cycle(k), out)
        if k in self.restarts:
            fresh = ~self._layout.is_constant
            out[fresh] = self.prior(k).mean[fresh, None]

    def root(self, k: int) -> Matrix:
        """The root (augmented, rank) of the noise that is added in cycle k."""
        if k in self.restarts:
            return self.prior(k).root
        share, statistics = self._timeline.shares.item(k), self.statistics
        root = statistics.noise_root if share == 1 else statistics.noise_root_over(share)
        return root if self.Q is None else _beside(self.Q.roots[k - self.cycles.start], root)

    def roots(self, cycles: range) -> Array:
        """(cycles, augmented, rank) those of a dense problem, padded to one width."""
        at, statistics = slice(cycles.start, cycles.stop), self.statistics
        if self.Q is None and not self._timeline.restarts[at].any():
            scales = statistics.noise_scale(self._timeline.shares[at])
            return scales[:, :, None] * statistics.noise_root
        each = [self.root(k) for k in cycles]
        roots = np.zeros((len(each), self._layout.size, max(root.shape[1] for root in each)))
        for padded, root in zip(roots, each, strict=True):
            padded[:, : root.shape[1]] = root
        return roots

    def errors(self) -> tuple[Array, Array]:
        """R's diagonal (cycles, observed); and R without it, or (cycles, 0, 0) if that is zero."""
        if self.R is not None:
            return self.R.variances, self.R.covariances
        count, rest = len(self.cycles), self.statistics.error_covariances
        # A view that repeats one matrix, and that the kernels still take for their usual type.
        repeated = np.lib.stride_tricks.as_strided(rest, (count, *rest.shape), (0, *rest.strides))
        return np.tile(self.statistics.error_variances, (count, 1)), repeated

    def prior(self, k: int) -> Prior:
        """The law from which cycle k restarts. The constants keep what was learnt of them."""
        function = self._unknowns.problem.initial
        key = b"" if function is None else self._timeline.inputs[k].tobytes()
        if lack := self._timeline.lack(k):
            key += repr(lack.names).encode()
        if key not in self._priors:
            own, size = self.statistics.prior, self._layout.variables
            mean, fresh = own.mean.copy(), ~self._layout.is_constant
            fresh[:size] = function is None
            root = own.root * fresh[:, None]
            root = root.tocsr() if is_sparse(root) else root
            root = root[:, np.flatnonzero(abs(root).sum(axis=0))]
            if function is not None:
                mean[:size], state_root = self._initial(function, k)
                root = _beside(state_root, root)
            self._priors[key] = Prior(mean, root if is_sparse(root) else root.copy(order="C"))
        return self._priors[key]

    def state_roots(self) -> Array:
        """(cycles, variables, variables): of what `Q` and the restarts add to the variables."""
        size, restarts = self._layout.variables, self._timeline.restarts
        roots = np.zeros((len(self.cycles), size, size)) if self.Q is None else self.Q.full_roots()
        for k in np.flatnonzero(restarts[self.cycles.start : self.cycles.stop]):
            root = dense(self.prior(self.cycles[k]).root)[:size, :size]  # their columns come first
            roots[k, :, : root.shape[1]] = root
        return roots

    def _initial(self, function: Callable[..., Any], k: int) -> tuple[Array, Array]:
        moments = partial(initial_moments, function, self._names["Q"])
        mean, covariance = self._called(k, "initial", moments)
        if mean.shape != (size := self._layout.variables,):
            raise InputError(f"initial gave a mean of shape {mean.shape}; give {size} numbers.")
        if not np.isfinite(mean).all():
            raise Diverged(
                "initial gave a mean that is not finite. Check it, or give bounds to the fitted "
                "constants that it reads."
            )
        stack = self._stack([covariance], size, lambda _: "The covariance from initial")
        if (wide := self._unknowns.widened(covariance)) is not covariance:
            stack = self._stack([wide], size, lambda _: "The covariance from initial")
        return mean, stack.roots[0]

    def _evaluated(
        self, name: str, noise: Any, size: int, acts: np.ndarray, *times: Array
    ) -> Stack | None:
        if not isinstance(noise, Varying):
            return None
        function, acting, labels = noise.function, np.flatnonzero(acts), self._names[name]
        arguments = np.column_stack(times)[acting].tolist()
        values = [
            _kept(self._called(k, name, partial(call, name, function, *when)), labels, name)
            for k, when in zip((self.cycles.start + acting).tolist(), arguments, strict=True)
        ]
        stack = self._stack(values, size, lambda j: f"{name} at time {arguments[j][0]:g}")
        return stack.spread_over(acts)

    def _stack(self, values: list[Any], size: int, name: Callable[[int], str]) -> Stack:
        stack = stack_of(values, size, name)
        if self._unknowns.sparse and not stack.is_diagonal:
            raise InputError(
                f"{name(0)} has correlations, which a function cannot give to a localized filter. "
                "Return only the variances, or use a structure."
            )
        return stack

    def _called(self, k: int, who: str, run: Callable[[Plain], Any]) -> Any:
        # An input is absent only where nothing is observed, so there R does not matter.
        return call_without(
            None if who == "R" else self._timeline.lack(k), who, run, self._plain(k)
        )

    def _plain(self, k: int) -> Plain:
        if not (names := self._timeline.input_names):
            return Plain(**self._known)
        inputs = zip(names, self._timeline.inputs[k].tolist(), strict=True)
        return Plain(**self._known, **dict(inputs))

    @cached_property
    def _known(self) -> dict[str, Any]:
        slots, constants = self._layout.slots.items(), self.statistics.constants
        return {name: plain(slot.pick(constants)) for name, slot in slots if not slot.level.size}


def _kept(value: Any, labels: Sequence[str], name: str) -> Any:
    """A function may fill the same array each time, or give one with labels."""
    if isinstance(value, np.ndarray):
        return value.copy()
    return np.array(in_order(value, labels, name)) if is_pandas(value) else dense(value)


def _beside(state_root: Array, root: Matrix) -> Matrix:
    """The root of a sum: a covariance of the variables, or its diagonal, and an augmented one."""
    size, (rows, rank) = len(state_root), root.shape
    if is_sparse(root):
        from scipy.sparse import hstack

        each = np.arange(size)
        return hstack([assemble(state_root, each, each, (rows, size), True), root], format="csr")
    both = np.zeros((rows, size + rank))
    both[:size, :size] = state_root if state_root.ndim == 2 else np.diag(state_root)
    both[:, size:] = root
    return both
