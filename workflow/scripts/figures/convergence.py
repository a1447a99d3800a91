"""What figures 3 to 5 share: a curve against the pass for each window and ensemble size."""

from typing import Any

import pandas as pd
from support.style import COLOURS, panels, shared_legend

LOGLIK = "Log-likelihood per cycle"
FROBENIUS = r"$\|Q - Q^t\|_F$"
DASHES = ["-", (0, (5, 1)), (0, (4, 1, 1, 1)), (0, (2, 1))]


def draw_runs(panel: Any, passes: pd.DataFrame, column: str, label: str) -> None:
    for index, ((members, cycles), fit) in enumerate(passes.groupby(["members", "cycles"])):
        panel.plot(
            fit["pass"],
            fit[column] / cycles if column == "loglik" else fit[column],
            color=COLOURS[index % len(COLOURS)],
            linestyle=DASHES[index % len(DASHES)],
            label=f"$K$ = {cycles}, $N_e$ = {members}",
        )
    is_em = (passes.method == "em").all()
    panel.set(xlabel="EM iteration" if is_em else "Likelihood evaluations", ylabel=label)
    panel.set_xlim(left=0)


def likelihood_and_error(passes: pd.DataFrame) -> Any:
    """The two panels of figures 3 and 4."""
    figure, (left, right) = panels(1, 2)
    draw_runs(left, passes, "loglik", LOGLIK)
    draw_runs(right, passes, "frobenius", FROBENIUS)
    right.set_ylim(bottom=0)
    shared_legend(figure)
    return figure
