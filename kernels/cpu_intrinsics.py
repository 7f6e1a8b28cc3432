"""What the CPU device needs of LLVM that Numba does not offer."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)


def _taking(words: int) -> Any:
    return ir.FunctionType(ir.VoidType(), [_WORD] * words)


def _call(builder: Any, address: Any, words: list[Any]) -> None:
    builder.call(builder.inttoptr(address, _taking(len(words)).as_pointer()), words)


def _atomic(operation: str, ordering: str = "monotonic") -> Any:
    """For an element of a flat array, or behind a pointer. It returns the old value."""

    def typed(_context: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            is_array = isinstance(array, types.Array)
            data = context.make_array(array)(context, builder, values[0]).data if is_array else values[0]
            operand = context.cast(builder, values[2], value, array.dtype)
            return builder.atomic_rmw(operation, builder.gep(data, [values[1]]), operand, ordering)

        return array.dtype(array, index, value), generate

    return intrinsic(typed)


atomic_add, atomic_max, atomic_min = _atomic("add"), _atomic("max"), _atomic("min")
ordered_add, ordered_store = _atomic("add", "acq_rel"), _atomic("xchg", "acq_rel")


@intrinsic  # type: ignore[untyped-decorator]
def ordered_load(_context: Any, pointer: Any, index: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load_atomic(builder.gep(values[0], [values[1]]), "acquire", 8, typ=_WORD)

    return types.int64(pointer, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def call_address(_context: Any, address: Any, words: Any) -> Any:
    """Call a C function with a tuple of int64."""

    def generate(_target: Any, builder: Any, _signature: Any, values: Any) -> None:
        _call(builder, values[0], cgutils.unpack_tuple(builder, values[1], len(words)))

    return types.void(types.int64, words), generate


@intrinsic  # type: ignore[untyped-decorator]
def shaped_as(_context: Any, value: Any, grid: Any) -> Any:
    """`value`, with the very sizes of `grid` as its last three if it has that many, so that LLVM knows them equal."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if getattr(value, "ndim", 0) < 3:
            return values[0]
        array, model = (context.make_array(kind)(context, builder, values[n]) for n, kind in enumerate((value, grid)))
        sizes = cgutils.unpack_tuple(builder, array.shape)[:-3] + cgutils.unpack_tuple(builder, model.shape)[-3:]
        array.shape = cgutils.pack_array(builder, sizes)
        return array._getvalue()

    return value(value, grid), generate


def fan_out(run: Any) -> Callable[..., None]:
    """An intrinsic `(lead, board, blocks, arguments)` that calls `run(block, *arguments)` for each block.

    It hands them to a `Crew`, through the addresses of its `lead` function and its `board`, unless those are 0.
    """

    def typed(typing: Any, lead: Any, board: Any, blocks: Any, arguments: Any) -> Any:
        signature = types.Dispatcher(run).get_call_type(typing, (types.int64, *arguments), {})
        compiled = run.overloads[signature.args]

        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
            context.add_linking_libs([compiled.library])
            slot = cgutils.alloca_once_value(builder, values[3])
            entry = ir.Function(builder.module, _taking(2), builder.module.get_unique_name("entry"))
            entry.linkage = "internal"
            entry.attributes.add("noinline")
            inner = ir.IRBuilder(entry.append_basic_block())
            unpacked = cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(entry.args[0], slot.type)))
            context.call_internal_no_propagate(inner, compiled.fndesc, signature, [entry.args[1], *unpacked])
            inner.ret_void()

            address = builder.ptrtoint(slot, _WORD)
            with builder.if_else(builder.icmp_signed("==", values[1], _WORD(0))) as (alone, shared):
                with alone, cgutils.for_range(builder, values[2]) as loop:
                    builder.call(entry, [address, loop.index])
                with shared:
                    _call(builder, values[0], [builder.ptrtoint(entry, _WORD), address, values[2], values[1]])

        return types.void(types.int64, types.int64, types.int64, arguments), generate

    return intrinsic(typed)
