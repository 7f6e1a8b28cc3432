"""The three kinds of cell, and kernels that find where cells are.

Every grid has one ghost layer on each side, so the cells proper are numbered from 1.
"""

import numpy as np

from .language import Array, inline
from .launch import Spans, cell_kernel, item_kernel

FLUID, AIR, SOLID = 0, 1, 2
DRAIN = 3  # in a terrain only: an outflow or the outside of an open side, which is air to the solver

_LANES = 8  # spans are whole vectors long where there is room, as a scalar tail costs more than the rest
_GAP = 2 * _LANES  # the shortest gap that splits a column's span


@inline
def _scan_column(column: int, mask: Array, runs: Array, first: int, write: bool) -> int:
    i = column // (mask.shape[1] - 2) + 1
    j = column % (mask.shape[1] - 2) + 1
    top = mask.shape[2] - 1
    count = 0
    k = 1
    while k < top:
        if mask[i, j, k]:
            start = k
            stop = k + 1
            while k < min(top, stop + _GAP):
                if mask[i, j, k]:
                    stop = k + 1
                k += 1
            if write:
                length = (stop - start + _LANES - 1) // _LANES * _LANES
                stop = min(start + length, top)
                runs[first + count, 0] = i
                runs[first + count, 1] = j
                runs[first + count, 2] = max(stop - length, 1)
                runs[first + count, 3] = stop
            count += 1
        else:
            k += 1
    return count


@item_kernel(cost=100)
def scan_columns(column: int, mask: Array, ends: Array, runs: Array, write: bool) -> None:
    """Count each column's spans into `ends`; or, once that holds the running total, write them."""
    count = _scan_column(column, mask, runs, ends[column], write)
    if not write:
        ends[column + 1] = count


def spans_of(mask: Array) -> Spans:
    """Spans that cover the true cells of `mask`, and a few others."""
    columns = (mask.shape[0] - 2) * (mask.shape[1] - 2)
    ends = np.zeros(columns + 1, np.int64)
    scan_columns(columns, mask, ends, np.empty((0, 4), np.int32), False)
    ends = np.cumsum(ends)
    runs = np.empty((ends[-1], 4), np.int32)
    scan_columns(columns, mask, ends, runs, True)
    return Spans(runs, int(runs[:, 3].sum() - runs[:, 2].sum()))


def bounds_of(mask: Array) -> tuple[list[int], list[int]] | None:
    """The start and stop of the smallest box that holds the true cells, or None if there are none."""
    side = mask.any(axis=0)
    found = [np.flatnonzero(hit) for hit in (mask.any(axis=(1, 2)), side.any(axis=1), side.any(axis=0))]
    if not found[0].size:
        return None
    return [int(hit[0]) for hit in found], [int(hit[-1]) + 1 for hit in found]


@inline
def _row_or(grid: Array, i: int, j: int, k: int) -> int:
    return grid[i, j, k - 1] | grid[i, j, k] | grid[i, j, k + 1]


@inline
def _plane_or(grid: Array, i: int, j: int, k: int) -> int:
    return _row_or(grid, i, j - 1, k) | _row_or(grid, i, j, k) | _row_or(grid, i, j + 1, k)


@inline
def any_in_window(grid: Array, i: int, j: int, k: int) -> bool:
    """Whether any of the 27 cells about this one is non-zero."""
    return (_plane_or(grid, i - 1, j, k) | _plane_or(grid, i, j, k) | _plane_or(grid, i + 1, j, k)) != 0


@cell_kernel()
def dilate(i: int, j: int, k: int, mask: Array, out: Array) -> None:
    out[i, j, k] = any_in_window(mask, i, j, k)


def dilated(mask: Array, layers: int = 1) -> Array:
    """The cells proper that lie within that many windows of a true cell."""
    grown = mask
    for _ in range(layers):
        mask, grown = grown, np.zeros_like(mask)
        dilate(Spans.inside(mask.shape), mask, grown)
    return grown
