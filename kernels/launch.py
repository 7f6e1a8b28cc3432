"""The decorators that make a function a kernel, and the sets of cells that kernels run over."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import cpu
from .language import Array

_LIGHT_WORK = 24_000  # cells of a plain stencil: below this, waking threads costs more than it saves


@dataclass(frozen=True)
class Spans:
    """Cells, as runs along the last axis."""

    runs: Array  # int32 (count, 4): i, j, first k, and one past the last k
    cells: int

    @staticmethod
    def box(start: Sequence[int] | Array, stop: Sequence[int] | Array) -> "Spans":
        size = [max(high - low, 0) for low, high in zip(start, stop, strict=True)]
        runs = np.empty((size[0], size[1], 4), np.int32)
        runs[..., 0] = np.arange(start[0], start[0] + size[0])[:, None]
        runs[..., 1] = np.arange(start[1], start[1] + size[1])
        runs[..., 2:] = start[2], stop[2]
        return Spans(runs.reshape(-1, 4), size[0] * size[1] * size[2])

    @staticmethod
    @functools.lru_cache(maxsize=64)
    def inside(shape: tuple[int, ...], margin: int = 1) -> "Spans":
        """The cells of a grid, less `margin` layers on every side."""
        return Spans.box([margin] * 3, [size - margin for size in shape])


class Kernel:
    """A function of one cell or one item. Call it with the spans or the count, then its other arguments."""

    def __init__(self, function: Callable[..., Any], indices: int, sums: int, cost: int) -> None:
        self.function = function
        self.indices = indices
        self.sums = sums
        self.cost = cost

    @functools.cached_property
    def on_cpu(self) -> cpu.Loop:
        return cpu.Loop(self.function, self.indices, self.sums)

    def __call__(self, extent: Spans | int, *arguments: Any) -> Any:
        arguments = tuple(np.float32(value) if type(value) is float else value for value in arguments)
        if isinstance(extent, Spans):
            totals = self.on_cpu(extent.runs, len(extent.runs), extent.cells * self.cost > _LIGHT_WORK, arguments)
        else:
            totals = self.on_cpu(int(extent), int(extent), extent * self.cost > _LIGHT_WORK, arguments)
        if not self.sums:
            return None
        sums = totals.sum(axis=0).tolist()
        return sums if self.sums > 1 else sums[0]


def cell_kernel(sums: int = 0, cost: int = 1) -> Callable[[Callable[..., Any]], Kernel]:
    """For a function `(i, j, k, ...)`.

    If it returns `sums` floats, a launch returns their totals, which do not depend on the thread count.
    `cost` is its rough work per cell, in plain stencils, and decides when threads are worth waking.
    """
    return lambda function: Kernel(function, 3, sums, cost)


def item_kernel(sums: int = 0, cost: int = 1) -> Callable[[Callable[..., Any]], Kernel]:
    """For a function `(n, ...)` of one particle, triangle, column or list entry. See `cell_kernel`."""
    return lambda function: Kernel(function, 1, sums, cost)
