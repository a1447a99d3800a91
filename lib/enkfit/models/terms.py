"""The terms of a polynomial in a site and its neighbours.

A term is the tuple of its offsets: () is the constant, (0, 0) is z(n)², (−1, 2) is z(n−1) z(n+2).
"""

import operator
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations_with_replacement
from math import comb, prod
from typing import Any

from enkfit.errors import InputError
from enkfit.numerics.checks import check_count

Term = tuple[int, ...]

MOST_TERMS = 400  # each needs a member of its own, and a place in the compiled formula
HIGHEST_DEGREE = 10


def library(radius: int, degree: int, own_degree: int) -> list[Term]:
    """Ordered by reach, so that the library of a smaller radius is its beginning."""
    for name, value in {"radius": radius, "degree": degree, "own_degree": own_degree}.items():
        check_count(value, f"A closure's {name}", least=0)
    _check_size(0, max(degree, own_degree))
    _check_size(comb(2 * radius + 1 + degree, degree), degree)
    offsets = range(-radius, radius + 1)
    terms = [t for d in range(degree + 1) for t in combinations_with_replacement(offsets, d)]
    terms += [(0,) * power for power in range(degree + 1, own_degree + 1)]
    return sorted(terms, key=lambda term: (reach(term), len(term)))


def checked_terms(terms: Iterable[Sequence[int]]) -> tuple[Term, ...]:
    try:
        checked = tuple(tuple(sorted(map(operator.index, term))) for term in terms)
    except TypeError:
        checked = ()
    if not checked or len(set(checked)) < len(checked):
        raise InputError(
            "A closure's terms are tuples of whole offsets, such as [(), (0,), (-1, 1)]. Give at "
            "least one, and each once."
        )
    _check_size(len(checked), max(map(len, checked)))
    return checked


def _check_size(count: int, degree: int) -> None:
    if count > MOST_TERMS or degree > HIGHEST_DEGREE:
        raise InputError(
            f"A closure has at most {MOST_TERMS} terms, of degree up to {HIGHEST_DEGREE}. Lower "
            "its radius or degree."
        )


def reach(term: Term) -> int:
    """How far from its site a term looks."""
    return max(map(abs, term), default=0)


def typical_size(term: Term) -> float:
    """Its root mean square, if the z are independent and standard normal."""
    return prod(prod(range(1, 2 * power, 2)) for power in Counter(term).values()) ** 0.5


def spell(term: Term) -> str:
    """(−1, 0, 0) is "z[n-1] z[n]^2", and the constant is "1"."""
    factors = (
        f"z[n{f'{offset:+}' if offset else ''}]{f'^{power}' if power > 1 else ''}"
        for offset, power in Counter(term).items()
    )
    return " ".join(factors) or "1"


def polynomial(terms: Iterable[Term], coefficients: Any, z: Mapping[int, Any]) -> Any:
    """Horner's rule in several variables, which spends one product and one sum on a term."""
    parts, by_first = [], defaultdict[int, dict[Term, Any]](dict)
    for term, value in zip(terms, coefficients, strict=True):
        if term:
            by_first[term[0]][term[1:]] = value
        else:
            parts.append(value)
    parts += [z[first] * polynomial(rest, rest.values(), z) for first, rest in by_first.items()]
    return sum(parts[1:], parts[0])
