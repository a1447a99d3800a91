"""RK4 for a traced tendency plus a stencil, one formula that every site of a ring repeats.

Written out for each site, a stencil would soon be too long to compile. So it is one loop over
sites and members, whose neighbours lie at fixed distances in one flat array.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from typing import Any

from enkfit.models.codegen.lanes import LANES, Integrate, from_source
from enkfit.models.codegen.tracing import Formula, Symbol
from enkfit.numerics.arrays import Array

TEMPLATE = """\
from functools import partial

import numpy as np

from enkfit.numerics.compilation import kernel


@partial(kernel, fastmath={{"contract"}})
def integrate(rows, start, h, steps, low, high, centre, factor):
    members = rows.shape[1]
    reaches, weights = (0.0, h / 2, h / 2, h), (h / 6, h / 3, h / 3, h / 6)
    w = np.zeros({end} + 8)
    w = w[-np.intp(w.ctypes.data) % 64 // 8 :]  # aligned for vector loads
    for first in range(0, members, {lanes}):
        for lane in range({lanes}):
            member = min(first + lane, members - 1)  # spare lanes repeat the last
            for i in range({count}):
                w[i * {lanes} + lane] = rows[i, member]
            for n in range({sites}):
                i = n * {lanes} + lane
                w[{after} + i], w[{slope} + i] = w[i], 0.0
                w[{low} + i], w[{high} + i] = low[n], high[n]
                for j in range({terms}):
                    w[{tiled} + j * {size} + i] = rows[{first_term} + j, member]
        for step in range(steps):
            for i in range({size}):
                w[{before} + i] = w[{after} + i]
            for stage in range(4):
                reach, weight = reaches[stage], weights[stage]
                t = start + step * h + reach
                for i in range({size}):
                    x = w[{before} + i] + reach * w[{slope} + i]
                    x = w[{low} + i] if x < w[{low} + i] else x  # NaN stays NaN
                    x = w[{high} + i] if x > w[{high} + i] else x
                    w[i], w[{ring} + {halo} + i] = x, (x - centre) * factor
                for i in range({halo}):
                    w[{ring} + i] = w[{ring} + {size} + i]
                    w[{ring} + {halo} + {size} + i] = w[{ring} + {halo} + i]
                for lane in range({lanes}):
                    {own}
                for i in range({size}):
                    {stencil}
                    w[{slope} + i] += {added}
                    w[{after} + i] += weight * w[{slope} + i]
        for n in range({sites}):
            for lane in range(min({lanes}, members - first)):
                rows[n, first + lane] = w[{after} + n * {lanes} + lane]
"""


@dataclass(frozen=True)
class Stencil:
    """Each site's tendency gains `value(coefficients, z)`, with z = (x − centre) / scale."""

    value: Callable[[Any, dict[int, Any]], Any]  # z is by offset, from −radius to radius
    coefficients: slice  # of the formula's inputs
    radius: int
    centre: float
    scale: float


def compile_ring(formula: Formula, stencil: Stencil, low: Array, high: Array) -> Integrate:
    """Each stage is clipped to the bounds (sites,)."""

    @cache
    def with_lanes(lanes: int) -> Integrate:
        source = _source(formula, stencil, lanes)
        return from_source(source, formula, low, high, stencil.centre, 1 / stencil.scale)

    def integrate(x: Array, t: float, h: float, steps: int, values: dict[str, Any]) -> Array:
        # The sites of a lone member fill the vectors by themselves.
        return with_lanes(LANES if x.shape[1] > 1 else 1)(x, t, h, steps, values)

    return integrate


def _source(formula: Formula, stencil: Stencil, lanes: int) -> str:
    sites, terms = len(formula.results), stencil.coefficients.stop - stencil.coefficients.start
    size, halo = sites * lanes, stencil.radius * lanes
    # The parts of the array w, after the formula's inputs. The ring has a halo at each end.
    lengths = dict.fromkeys(("before", "after", "slope", "low", "high"), size)
    lengths |= {"tiled": terms * size, "ring": size + 2 * halo}
    starts = accumulate([formula.inputs * lanes, *lengths.values()])
    at = dict(zip([*lengths, "end"], starts, strict=True))

    own = [*formula.statements]
    own += [f"w[{at['slope'] + n * lanes} + lane] = {v}" for n, v in enumerate(formula.results)]
    record: dict[str, str] = {}
    offsets = range(-stencil.radius, stencil.radius + 1)
    z = {o: Symbol(f"w[{at['ring'] + halo + o * lanes} + i]", record) for o in offsets}
    tiles = [Symbol(f"w[{at['tiled'] + j * size} + i]", record) for j in range(terms)]
    added = stencil.value(tiles, z).name
    return TEMPLATE.format(
        **at,
        lanes=lanes,
        sites=sites,
        size=size,
        halo=halo,
        count=formula.inputs,
        terms=terms,
        first_term=stencil.coefficients.start,
        own=re.sub(r"\bz(\d+)", lambda z: f"w[{int(z[1]) * lanes} + lane]", "; ".join(own)),
        stencil="; ".join(f"{name} = {expression}" for expression, name in record.items()),
        added=added,
    )
