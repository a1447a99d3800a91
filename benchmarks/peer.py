"""DAPPER's turn, in its own environment: `peer.py DATA ANSWERS`.

DAPPER's per-cycle statistics are switched off, since the others compute none.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import dapper
import dapper.mods as modelling
import dapper.tools.progressbar
import numpy as np
from dapper.da_methods import EnKF, EnRTS
from dapper.mods import Lorenz96
from work import DT, FORCING, INTERVAL, MEMBERS, SIZE, Array, R, measure

import enkfit


class Dapper:
    def __init__(self, step: Callable[[Array], Array]) -> None:
        self.step = step

    def filter(self, start: Array, y: Array, Q: Array) -> Array:
        return self._run(EnKF("Sqrt", N=MEMBERS), start, y, Q, ())[1:]

    def smooth(self, start: Array, y: Array, Q: Array) -> Array:
        return self._run(EnRTS("Sqrt", N=MEMBERS, DeCorr=1.0), start, y, Q, ("i",))

    def _run(self, method: Any, start: Array, y: Array, Q: Array, wanted: tuple[str, ...]) -> Array:
        model = modelling.HiddenMarkovModel(
            # DAPPER's Q is per unit of time.
            modelling.Operator(
                SIZE, lambda x, t, dt: self.step(x), noise=modelling.GaussRV(C=Q / INTERVAL)
            ),
            modelling.Operator(**modelling.partial_Id_Obs(SIZE, np.arange(SIZE)), noise=R),
            modelling.Chronology(INTERVAL, dko=1, Ko=len(y) - 1, BurnIn=0),
            modelling.GaussRV(mu=start, C=1.0),
        )
        ensembles = []

        def assess(k: int, ko: int | None = None, *stage: str, E: Array) -> None:
            if stage == wanted:
                ensembles.append(E)

        method.stats = SimpleNamespace(assess=assess, trHK=SimpleNamespace(a={}))
        method._assimilate(model, None, y)
        # The smoother skips the initial time in its reports, but they are views of one array.
        return np.array(ensembles[0].base if wanted else ensembles)


def own_model(ensemble: Array) -> Array:
    for _ in range(round(INTERVAL / DT)):
        ensemble = Lorenz96.step(ensemble, 0.0, DT)
    return ensemble


def main(data: Path, answers: Path) -> None:
    dapper.set_seed(1)
    dapper.tools.progressbar.disable_progbar = True
    Lorenz96.Force = FORCING
    compiled = enkfit.models.Lorenz96(SIZE, forcing=FORCING, dt=DT)
    models = {
        "DAPPER, its own model": own_model,
        "DAPPER, enkfit's model": lambda ensemble: compiled(ensemble.T, 0.0, INTERVAL).T,
    }
    given = np.load(data)
    results = {name: measure(Dapper(step), **given) for name, step in models.items()}
    plain = {
        name: {task: (seconds, answer.tolist()) for task, (seconds, answer) in tasks.items()}
        for name, tasks in results.items()
    }
    answers.write_text(json.dumps(plain))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
