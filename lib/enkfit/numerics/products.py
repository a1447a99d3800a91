"""Matrix products for kernels, as one call of BLAS.

numba's own `@` compiles half a second of checks and special cases for each pair of layouts, and
again within every kernel that uses it. These check no shapes, as a kernel's loops do not.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, lower_builtin, overload, type_callable

from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import inlined, inner

# Cached code finds the routine by name, since its address differs from process to process.
_GEMM = "enkfit_dgemm"
binding.add_symbol(_GEMM, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


@inner
def product(a: Array, b: Array) -> Array:
    """The sum over the last axis of `a`, a vector or a matrix, and the first of `b`."""
    out = np.empty(a.shape[:-1] + b.shape[1:])
    multiply(a, b, out)
    return out


@inlined
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


def multiply(a: Array, b: Array, out: Array) -> None:
    """Write that product to `out`, which shares no memory with either."""
    out[...] = np.tensordot(a, b, 1).reshape(out.shape)


def _is_packed(array: Any) -> bool:
    return array.layout == "C" or (array.layout == "F" and array.ndim == 2)


@overload(multiply, strict=False)
def _through_copies(a: Any, b: Any, out: Any) -> Callable[..., None] | None:
    if _is_packed(a) and _is_packed(b):
        return None
    return lambda a, b, out: multiply(a.copy(), b.copy(), out)


@type_callable(multiply)
def _as_they_lie(context: Any) -> Callable[..., Any]:
    def result(a: Any, b: Any, out: Any) -> Any:
        fits = all(each.dtype == types.float64 and _is_packed(each) for each in (a, b, out))
        return types.none if fits and a.ndim <= 2 and out.layout == "C" else None

    return result


@lower_builtin(multiply, types.Array, types.Array, types.Array)
def _call_gemm(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """BLAS stores matrices by columns, so it is asked for outᵀ = bᵀ aᵀ."""
    a, b, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, values, strict=True)
    )
    one = cgutils.int32_t(1)

    def sizes(array: Any) -> list[Any]:
        return [builder.trunc(n, one.type) for n in cgutils.unpack_tuple(builder, array.shape)]

    def address(value: Any) -> Any:
        return cgutils.alloca_once_value(builder, value)

    def stride(length: Any) -> Any:
        return address(builder.select(builder.icmp_signed("<", length, one), one, length))

    m, k, n = [one, *sizes(a)][-2], sizes(b)[0], reduce(builder.mul, sizes(b)[1:], one)
    a_turned, b_turned = (kind.layout == "F" for kind in signature.args[:2])
    arguments = [
        *(address(cgutils.int8_t(ord("NT"[turned]))) for turned in (b_turned, a_turned)),
        *map(address, (n, m, k, ir.DoubleType()(1))),
        *(b.data, stride(k if b_turned else n), a.data, stride(m if a_turned else k)),
        *(address(ir.DoubleType()(0)), out.data, stride(n)),
    ]
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, _GEMM), arguments)
    return context.get_dummy_value()
