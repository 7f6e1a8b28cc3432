"""Slow, plain versions of the solver's parts, written straight from the paper."""

import itertools

import numpy as np
from scipy import ndimage, sparse

from tailrace.solver import AIR, FLUID, SOLID
from tailrace.solver.symmetry import AFFINE_INDEX, BIAS_INDEX, WEIGHT_INDEX

OFFSETS = list(itertools.product((-1, 0, 1), repeat=3))
NEIGHBOURS = [offset for offset in OFFSETS if np.abs(offset).sum() == 1]


def random_cells(seed, shape, shares=(0.7, 0.15, 0.15)):
    return np.random.default_rng(seed).choice(3, shape, p=shares).astype(np.uint8)


def matrix_of(cells):
    """Over the fluid cells, in C order."""
    number = {cell: n for n, cell in enumerate(map(tuple, np.argwhere(cells == FLUID)))}
    padded = np.pad(cells, 1, constant_values=SOLID)
    matrix = sparse.lil_matrix((len(number), len(number)))
    for cell, row in number.items():
        for offset in NEIGHBOURS:
            other = tuple(np.add(cell, offset))
            if padded[tuple(np.add(other, 1))] != SOLID:
                matrix[row, row] += 1
            if other in number:
                matrix[row, number[other]] = -1
    return matrix.tocsr()


def solvable(cells, rhs):
    labels, count = ndimage.label(cells == FLUID)
    beside_air = ndimage.binary_dilation(cells == AIR)
    rhs = np.where(cells == FLUID, rhs, 0.0).astype(float)
    for label in range(1, count + 1):
        if not beside_air[labels == label].any():
            rhs[labels == label] -= rhs[labels == label].mean()
    return rhs


def residual_of(cells, rhs, pressure):
    p, is_open = np.pad(pressure, 1), np.pad(cells != SOLID, 1)
    product = sum((p - np.roll(p, step, axis)) * np.roll(is_open, step, axis) for axis in range(3) for step in (1, -1))
    b = solvable(cells, rhs)
    return np.linalg.norm((b - product[1:-1, 1:-1, 1:-1])[cells == FLUID]) / np.linalg.norm(b)


def psdo(matrix, b, precondition, n_ortho, steps):
    """Algorithm 1. Returns the residuals' norms."""
    x, directions = np.zeros_like(b), []
    r = b - matrix @ x
    norms = [np.linalg.norm(r)]
    for _ in range(steps):
        d = precondition(r / np.linalg.norm(r))
        for earlier in directions[max(len(directions) - n_ortho, 0) :]:
            d = d - (d @ matrix @ earlier) / (earlier @ matrix @ earlier) * earlier
        x = x + (r @ d) / (d @ matrix @ d) * d
        r = b - matrix @ x
        directions.append(d)
        norms.append(np.linalg.norm(r))
    return np.array(norms)


def _shifted(padded, offset):
    return padded[
        (..., *(slice(1 + step, size - 1 + step) for step, size in zip(offset, padded.shape[-3:], strict=True)))
    ]


def _pad_with_solid(image):
    return np.stack([np.pad(image[c], 1, constant_values=c == SOLID) for c in range(3)])


def _cconv(block, r, image):
    weights = np.zeros((27, 3, 27))  # the paper's (tap, channel, window offset)
    weights[:, 1:] = block[WEIGHT_INDEX].transpose(2, 0, 1)
    out = np.zeros_like(r)
    for tap, offset in enumerate(OFFSETS):
        kernel = block[BIAS_INDEX][tap] + sum(
            weights[tap, c, w] * _shifted(_pad_with_solid(image)[c], window)
            for c in range(3)
            for w, window in enumerate(OFFSETS)
        )
        out += kernel * _shifted(np.pad(r, 1), offset)
    return out


def _aff(block, image):
    weights = np.concatenate([np.zeros((1, 27)), block[AFFINE_INDEX]])
    total = sum(
        weights[c, w] * _shifted(_pad_with_solid(image)[c], window).sum()
        for c in range(3)
        for w, window in enumerate(OFFSETS)
    )
    return block[0] + total / (27 * image[0].size)


def _pooling(x):
    nx, ny, nz = x.shape[-3:]
    return x.reshape(*x.shape[:-3], nx // 2, 2, ny // 2, 2, nz // 2, 2).mean(axis=(-1, -3, -5))


def _interpolation(x):
    places = np.meshgrid(*(np.arange(2 * size) / 2 - 0.25 for size in x.shape), indexing="ij")
    return ndimage.map_coordinates(x, places, order=1, mode="nearest")


def network(model, cells, r, levels):
    """Algorithm 2, on a grid whose sides divide by 2^(levels - 1)."""
    images, x1 = [np.stack([cells == kind for kind in (FLUID, AIR, SOLID)]).astype(float)], []
    for level in range(levels - 1):
        images.append(_pooling(images[level]))
        x1.append(_cconv(model.network_convolutions[level, 0], r, images[level]))
        r = _pooling(x1[level])
    x = _cconv(model.network_coarsest[0, 0], r, images[-1])
    for level in reversed(range(levels - 1)):
        x2 = _cconv(model.network_convolutions[level, 1], _interpolation(x), images[level])
        c1, c2 = (_aff(block, images[level]) for block in model.network_affines[level])
        x = c1 * x1[level] + c2 * x2
    return x * (cells == FLUID)
