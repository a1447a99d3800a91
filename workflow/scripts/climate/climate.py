"""The density of X and the parameterized subgrid term in a long run of an identified model."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from support.density import count_bins
from support.job import Job, run, stack
from support.optimum import optimum
from support.systems import coefficients, one_scale, spin_up

from enkfit import Diverged, simulate
from enkfit.io.tables import read_table

PIECE = 1000  # cycles: what a blow-up costs
MOST_IN_A_ROW = 20  # blow-ups, after which the scheme is unstable and not just unlucky

Piece = tuple[np.ndarray, np.ndarray]  # X and the subgrid term, each (PIECE, sites)


def pieces(job: Job, means: np.ndarray, walks: np.ndarray) -> Iterator[Piece | None]:
    """An endless run. A piece that blows up is None, and the next starts from the beginning.

    For some data sets the paper's limits do not keep the walk stable for a million cycles.
    """
    settings = job.settings
    model, scheme = settings["model"], settings["scheme"]
    noise, limits = {}, None
    if scheme == "walk":
        noise, reach = {"walk": walks}, settings["limit"] * walks
        limits = {f"a{j}": (means[j] - reach[j], means[j] + reach[j]) for j in range(len(means))}
    elif scheme != "deterministic":  # redrawn each cycle
        noise = {"amplitude": walks, "memory": np.zeros_like(walks)}

    first = spin_up(model, means, settings["spin_up"], job.seed("climate", "spin-up"))
    state, levels, failures = first, means, 0
    for piece in count():
        problem = one_scale(model, state, coefficients(levels, **noise))
        try:
            path = simulate(problem, PIECE, seed=job.seed("climate", scheme, piece), limits=limits)
        except Diverged as error:
            state, levels, failures = first, means, failures + 1
            if failures == MOST_IN_A_ROW:
                raise Diverged(
                    f"The scheme {scheme!r} blew up within {PIECE} cycles, {failures} times in a "
                    "row. Check the estimates in figure 7, or lower climate.limit."
                ) from error
            yield None
        else:
            a = np.array(list(path.parameters.values()))
            state, levels, failures = path.states[-1], a[:, -1] if limits else means, 0
            yield path.states, np.polynomial.polynomial.polyval(path.states, a[..., None], False)


def main(job: Job) -> None:
    summary, cycles = read_table(job.input.summary), job.settings["cycles"]
    method = "nr" if job.settings["scheme"] == "nr" else "em"
    means, walks = optimum(summary, method, "mean"), optimum(summary, method, "walk")

    kept: list[Piece] = []
    restarts, endless = 0, pieces(job, means, walks)
    while len(kept) * PIECE < cycles:
        if piece := next(endless):
            kept.append(piece)
        else:
            restarts += 1
    print(f"The run blew up and was restarted {restarts} times.")
    x, subgrid = (np.concatenate(parts)[:cycles] for parts in zip(*kept, strict=True))
    blocks = (block | {"restarts": restarts} for block in count_bins(x, subgrid))
    job.write(job.output.table, stack(blocks))


if __name__ == "__main__":
    run(main)
