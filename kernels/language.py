"""The subset of Python that kernels are written in, which both Numba and `cupyx.jit` accept.

- Arguments are C-contiguous arrays and scalars. An array that is written is passed only once.
- A float literal, a float constant and a `float` argument are float32. Pass `np.float64` for more.
- Cast an integer with `f32` before it meets a float: Numba would widen the result to float64.
- Indices are never negative and are not checked.
- There is no `break`, `continue`, chained comparison, default argument, nested function or local array.
- A variable keeps the type of its first value.
- A kernel calls only `min`, `max`, `abs`, `range`, the names below, and functions marked `@inline`.
- Its result must not depend on the order in which its cells or items run.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Vector: TypeAlias = tuple[float, float, float]
Function = TypeVar("Function", bound=Callable[..., Any])

f32: Callable[[Any], float] = np.float32  # type: ignore[assignment]
f64: Callable[[Any], float] = np.float64
i32: Callable[[Any], int] = np.int32  # type: ignore[assignment]
i64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
u64: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

floor: Callable[[float], float] = np.floor
sqrt: Callable[[float], float] = np.sqrt


def atomic_add(array: Array, index: int, value: int) -> int:
    """Add to an element of a flat int32 array and return its old value. Each device supplies its own."""
    raise TypeError("atomic_add can only be called from a kernel")


def atomic_max(array: Array, index: int, value: int) -> int:
    """Raise an element of a flat int32 array and return its old value. Each device supplies its own."""
    raise TypeError("atomic_max can only be called from a kernel")


def inline(function: Function) -> Function:
    """Mark a function that kernels may call."""
    function.is_inline = True  # type: ignore[attr-defined]
    return function
