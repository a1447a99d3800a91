"""Choosing the taper's half-width from a list, by the likelihood."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from enkfit.assimilation.options import FilterOptions
from enkfit.errors import Diverged
from enkfit.notes import Note, Topic

Result = TypeVar("Result")
TIE = 2.0  # of log-likelihood


def each_half_width(options: FilterOptions) -> list[FilterOptions]:
    taper = options.localization
    if taper is None or not isinstance(taper.half_width, tuple):
        return [options]
    return [replace(options, localization=replace(taper, half_width=w)) for w in taper.half_width]


def likeliest(
    options: FilterOptions, attempt: Callable[[FilterOptions], tuple[float, Result]]
) -> tuple[Result, list[Note]]:
    """The result with the highest log-likelihood, and a note on the choice if there was one."""
    if len(candidates := each_half_width(options)) == 1:
        return attempt(options)[1], []
    assert options.localization
    widths, best, failure = options.localization.half_width, None, None
    logliks = np.full(len(widths), -np.inf)
    for i, candidate in enumerate(candidates):
        try:
            logliks[i], result = attempt(candidate)
        except Diverged as error:  # a taper that is too wide can lose the truth
            failure = Diverged(f"Every half-width failed. At {widths[i]:g}: {error}")
            continue
        best = result if logliks.argmax() == i else best
    if best is None:
        assert failure
        raise failure
    return best, [_note(widths, logliks)]


def _note(widths: tuple[float, ...], logliks: np.ndarray) -> Note:
    chosen = int(logliks.argmax())
    others = ", ".join(
        f"{logliks[chosen] - loglik:.1f} lower at {width:g}"
        if loglik > -np.inf
        else f"lost at {width:g}, where the filter blew up"
        for i, (width, loglik) in enumerate(zip(widths, logliks, strict=True))
        if i != chosen
    )
    beyond = {0: "narrower", len(widths) - 1: "wider"}.get(chosen)
    advice = f" That is an end of the list, so try a {beyond} one too." if beyond else ""
    if logliks[chosen] - np.delete(logliks, chosen).max() < TIE:
        advice = " So small a difference hardly tells them apart."
    return Note(Topic.HALF_WIDTH, width=widths[chosen], others=others, advice=advice)
