"""Connected regions of fluid, by union-find over the runs of coupled cells along the last axis."""

from .language import Array, f64, i64, inline
from .launch import item_kernel


@inline
def _coupled(faces: Array, axis: int, i: int, j: int, k: int) -> bool:
    """Whether an unknown is coupled to its lower neighbour, given that this is an unknown too."""
    if faces.shape[0] == 0:
        return True
    return faces[axis, i, j, k] > 0.0


@item_kernel(cost=100)
def find_runs(
    column: int, diagonal: Array, faces: Array, excess: Array, first: Array, runs: Array, write: bool
) -> None:
    """Count each column's runs into `first`; or, once that holds the running total, write them.

    A run is i, j, its first k, one past its last k, and whether it touches air.
    """
    i = column // diagonal.shape[1]
    j = column % diagonal.shape[1]
    count = 0
    k = 1
    while k < diagonal.shape[2] - 1:
        if diagonal[i, j, k] > 0.0:
            start = k
            k += 1
            while diagonal[i, j, k] > 0.0 and _coupled(faces, 2, i, j, k):
                k += 1
            if write:
                to_air = 0.0
                for cell in range(start, k):
                    to_air += excess[i, j, cell]
                run = first[column] + count
                runs[run, 0] = i
                runs[run, 1] = j
                runs[run, 2] = start
                runs[run, 3] = k
                runs[run, 4] = to_air > 0.0
            count += 1
        else:
            k += 1
    if not write:
        first[column + 1] = count


@inline
def _root(parents: Array, run: int) -> int:
    root = parents[run]
    while parents[root] != root:
        root = parents[root]
    return root


@item_kernel(sums=1, cost=20)
def join_runs(run: int, runs: Array, first: Array, columns: int, faces: Array, parents: Array) -> float:
    """Hang the root of each run and of its lower neighbours from the smaller. Sums the changes.

    Threads may overwrite each other's links. Repeated until nothing changes, it still ends with every
    run's parent being the first run of its region.
    """
    i = runs[run, 0]
    j = runs[run, 1]
    changes = 0.0
    for axis in range(2):
        column = (i - 1 + axis) * columns + j - axis
        for other in range(first[column], first[column + 1]):
            k = max(runs[run, 2], runs[other, 2])
            stop = min(runs[run, 3], runs[other, 3])
            while k < stop and not _coupled(faces, axis, i, j, k):
                k += 1
            if k < stop:
                ours = _root(parents, run)
                theirs = _root(parents, other)
                if ours != theirs:
                    parents[max(ours, theirs)] = min(ours, theirs)
                    changes += 1.0
    root = _root(parents, run)
    if parents[run] != root:
        parents[run] = root
    return changes


@item_kernel(sums=1, cost=50)
def shift_runs(run: int, runs: Array, shifts: Array, grid: Array, sums: Array) -> float:
    """Subtract each run's shift from its cells. Leaves each run's total in `sums`, and sums the squares."""
    total = f64(0.0)
    squares = f64(0.0)
    i = runs[run, 0]
    j = runs[run, 1]
    for k in range(i64(runs[run, 2]), i64(runs[run, 3])):
        value = grid[i, j, k] - shifts[run]
        grid[i, j, k] = value
        total += value
        squares += value * value
    sums[run] = total
    return squares
