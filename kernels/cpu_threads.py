"""Spread a compiled loop's blocks over Numba's threads.

A `prange` of its own would add a second to each kernel's compile time. So there is one `prange`, in
`_spread`, and kernels hand it a function pointer.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)
_BLOCK_FUNCTION = ir.FunctionType(ir.VoidType(), [_WORD] * 2)  # (arguments, block)
_SPREAD_FUNCTION = ir.FunctionType(ir.VoidType(), [_WORD] * 4)
_SHARES_PER_THREAD = 6  # enough to even out the load, few enough that neighbouring blocks share a cache


def _atomic(operation: str) -> Any:
    def typed(_context: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            data = context.make_array(array)(context, builder, values[0]).data
            operand = context.cast(builder, values[2], value, array.dtype)
            return builder.atomic_rmw(operation, builder.gep(data, [values[1]]), operand, "monotonic")

        return array.dtype(array, index, value), generate

    return intrinsic(typed)


atomic_add = _atomic("add")
atomic_max = _atomic("max")
atomic_min = _atomic("min")


@intrinsic  # type: ignore[untyped-decorator]
def _run_block(_context: Any, function: Any, arguments: Any, block: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _BLOCK_FUNCTION.as_pointer()), values[1:])

    return types.void(types.int64, types.int64, types.int64), generate


def _spread(function: int, arguments: int, blocks: int, threads: int) -> None:
    shares = min(blocks, _SHARES_PER_THREAD * threads)
    taken = np.zeros(1, np.int32)
    for _ in numba.prange(threads):
        share = atomic_add(taken, 0, 1)
        while share < shares:
            for block in range(share * blocks // shares, (share + 1) * blocks // shares):
                _run_block(function, arguments, block)
            share = atomic_add(taken, 0, 1)


@functools.cache
def spreader() -> Any:
    """The compiled `prange`. Its `address` is what `fan_out` takes."""
    numba.get_num_threads()  # starts the threading layer, whose symbols the cached code refers to
    return numba.cfunc("void(int64, int64, int64, int64)", parallel=True, cache=True)(_spread)


def fan_out(run: Any) -> Callable[..., None]:
    """An intrinsic `(spread, threads, blocks, arguments)` that calls `run(block, *arguments)` for each block."""

    def typed(typing: Any, spread: Any, threads: Any, blocks: Any, arguments: Any) -> Any:
        signature = types.Dispatcher(run).get_call_type(typing, (types.int64, *arguments), {})
        compiled = run.overloads[signature.args]

        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
            context.add_linking_libs([compiled.library])
            slot = cgutils.alloca_once_value(builder, values[3])
            entry = ir.Function(builder.module, _BLOCK_FUNCTION, builder.module.get_unique_name("entry"))
            entry.linkage = "internal"
            entry.attributes.add("noinline")
            inner = ir.IRBuilder(entry.append_basic_block())
            unpacked = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(entry.args[0], slot.type)))
            context.call_internal_no_propagate(inner, compiled.fndesc, signature, [entry.args[1], *unpacked])
            inner.ret_void()

            address = builder.ptrtoint(slot, _WORD)
            with builder.if_else(builder.icmp_signed("==", values[1], _WORD(1))) as (alone, shared):
                with alone, cgutils.for_range(builder, values[2]) as loop:
                    builder.call(entry, [address, loop.index])
                with shared:
                    target = builder.inttoptr(values[0], _SPREAD_FUNCTION.as_pointer())
                    builder.call(target, [builder.ptrtoint(entry, _WORD), address, values[2], values[1]])

        return types.void(types.int64, types.int64, types.int64, arguments), generate

    return intrinsic(typed)
