"""The layout of a fit's summary as text."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

from enkfit.inference.estimates import Estimate
from enkfit.inference.intervals import Found
from enkfit.terminal import one_line, printable
from enkfit.timeseries.series import Series
from enkfit.timeseries.tables import stamp_text

WIDTH = 78
CELL = 37  # two to a line
MOST_ROWS = 100


def record_facts(parts: Sequence[Series]) -> dict[str, Any]:
    """What was read, in one or more successive parts, and the interval that Q refers to."""
    series = {"Series": len(parts[0].records)} if parts[0].labels is not None else {}
    logs = {"Errors are in": "logarithms"} if parts[0].is_log else {}
    return {
        "Rows": sum(len(part.values) for part in parts),
        "Missing values": sum(part.missing for part in parts),
        "First row": stamp_text(parts[0].stamps.min()),
        "Last row": stamp_text(parts[-1].stamps.max()),
        "Interval of Q": parts[-1].interval_text,
        **series,
        **logs,
        **({"Rows that fix the start": parts[0].given_rows} if parts[0].given_rows else {}),
    }


def format_summary(
    facts: dict[str, Any],
    estimates: Sequence[Estimate],
    means: Sequence[Estimate],
    message: str,
    notes: Sequence[str],
    *,
    title: str = "Maximum-likelihood estimates",
) -> str:
    """`facts` fill the head from left to right, two to a line."""
    cells = [f"{label}: {value:>{CELL - len(label) - 2}}" for label, value in facts.items()]
    lines = [title.center(WIDTH).rstrip(), "=" * WIDTH]
    lines += ["    ".join(cells[i : i + 2]) for i in range(0, len(cells), 2)]
    lines += ["=" * WIDTH, f"{'':<22}{'estimate':>14}{'std error':>14}{'95% from':>14}{'to':>14}"]
    lines += ["-" * WIDTH, *_rows(estimates), *_rows(means), "=" * WIDTH]
    texts = message, *how_found(estimates), *(f"[{i}] {note}" for i, note in enumerate(notes, 1))
    return "\n".join([*map(one_line, lines), *(fill(printable(text), WIDTH) for text in texts)])


def how_found(estimates: Sequence[Estimate]) -> list[str]:
    """For the intervals that do not come from the profile of the filter's own likelihood."""
    sources = {
        Found.CHECKED: "the surrogate, checked by the filter",
        Found.SURROGATE: "the surrogate",
        Found.CURVATURE: "the curvature at the maximum",
    }
    lines = []
    for found, source in sources.items():
        if names := [each.name for each in estimates if each.interval == found]:
            which = "all" if len(names) == len(estimates) else ", ".join(names[:MOST_ROWS])
            lines.append(f"Intervals from {source}: {which}.")
    return lines


def _rows(estimates: Sequence[Estimate]) -> list[str]:
    more = len(estimates) - MOST_ROWS
    return [*map(_row, estimates[:MOST_ROWS]), *[f"... and {more} more"] * (more > 0)]


def _row(estimate: Estimate) -> str:
    head = f"{one_line(estimate.name):<22}{estimate.value:>14.5g}"
    if estimate.low is None or estimate.high is None:
        error = f"    {estimate.note}" if estimate.se is None else f" {estimate.se:>13.3g}"
        return f"{head}{error}".rstrip()
    # The note says why there is no standard error, so it takes its place.
    error = estimate.note if estimate.se is None else f"{estimate.se:.3g}"
    tail = f"{estimate.low:>14.4g}{estimate.high:>14.4g}"
    return f"{head} {error:>13}{tail}"
