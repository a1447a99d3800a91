"""The layout of a fit's summary as text."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

from enkfit.inference.estimates import Estimate

WIDTH = 78
MOST_ROWS = 100


def format_summary(
    facts: dict[str, Any],
    estimates: Sequence[Estimate],
    means: Sequence[Estimate],
    message: str,
    notes: Sequence[str],
) -> str:
    """`facts` fill the head from left to right, two to a line."""
    cells = [f"{label + ':':<18}{value:>19}" for label, value in facts.items()]
    lines = ["Ensemble Maximum Likelihood Results".center(WIDTH).rstrip(), "=" * WIDTH]
    lines += ["    ".join(cells[i : i + 2]) for i in range(0, len(cells), 2)]
    lines += ["=" * WIDTH, f"{'':<22}{'coef':>14}{'std err':>14}{'[0.025':>14}{'0.975]':>14}"]
    lines += ["-" * WIDTH, *map(_row, estimates[:MOST_ROWS])]
    if len(estimates) > MOST_ROWS:
        lines.append(f"... and {len(estimates) - MOST_ROWS} more")
    lines += [*map(_row, means), "=" * WIDTH, fill(message, WIDTH)]
    lines += [fill(f"[{i}] {note}", WIDTH) for i, note in enumerate(notes, 1)]
    return "\n".join(lines)


def _row(estimate: Estimate) -> str:
    head = f"{estimate.name:<22}{estimate.value:>14.5g}"
    if estimate.se is None:
        return f"{head}    {estimate.note}".rstrip()
    return f"{head}{estimate.se:>14.3g}{estimate.low:>14.4g}{estimate.high:>14.4g}"
