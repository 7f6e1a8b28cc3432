"""Meshes to voxels, by where triangles cross the lines of sample points along each axis.

Vertices are int32, in `SUBDIVISIONS` to a sample spacing, with sample n at the coordinate n. Exact
arithmetic means that a line through a shared edge meets exactly one of its triangles. Grids are flat, and
have that many `samples` and those `strides` along each axis.
"""

from .language import Array, Vector, atomic_add, atomic_max, f32, floor, i32, i64, inline, u8
from .launch import cell_kernel, item_kernel
from .sampling import clamp

SUBDIVISIONS = 256
_BACKWARD = 65536  # a crossing adds 1 or this to its counter, by which way the triangle faces

SEEN_INSIDE, SEEN_OUTSIDE = 1, 2  # the bits of a vote


@inline
def _edge(ax: int, ay: int, bx: int, by: int, x: int, y: int) -> int:
    """Twice the signed area of (a, b, point)."""
    return (bx - ax) * (y - ay) - (by - ay) * (x - ax)


@inline
def _covers(area: int, dx: int, dy: int) -> bool:
    """Whether a point is on an edge's inner side. On the edge itself, only one of its two directions wins."""
    return area > 0 or (area == 0 and (dy > 0 or (dy == 0 and dx < 0)))


@inline
def _samples_between(a: int, b: int, c: int, count: int) -> tuple[int, int]:
    return max((min(a, b, c) + SUBDIVISIONS - 1) >> 8, 0), min((max(a, b, c) >> 8) + 1, count)


@item_kernel(cost=60)
def cross_lines(
    item: int,
    parts: int,
    vertices: Array,
    triangles: Array,
    axis: int,
    samples: Array,
    strides: Array,
    marking: bool,
    counters: Array,
    votes: Array,
    shell: Array,
) -> None:
    """Find where a triangle crosses the lines along `axis`. It is shared among `parts` items, by rows of lines.

    At first, count each crossing at the next sample, or in the spare one past the end. When `marking`,
    once the votes are in, note the triangle in `counters` at the samples on both sides; and if neither
    is inside, put the nearer in the `shell`, so that walls thinner than a cell still divide the grid.
    """
    triangle = item // parts
    u = (axis + 1) % 3
    v = (axis + 2) % 3
    a = triangles[triangle, 0]
    b = triangles[triangle, 1]
    c = triangles[triangle, 2]
    ax = i64(vertices[a, u])
    ay = i64(vertices[a, v])
    area = _edge(ax, ay, i64(vertices[b, u]), i64(vertices[b, v]), i64(vertices[c, u]), i64(vertices[c, v]))
    if area == 0:
        return
    if area < 0:
        b = triangles[triangle, 2]
        c = triangles[triangle, 1]
    bx = i64(vertices[b, u])
    by = i64(vertices[b, v])
    cx = i64(vertices[c, u])
    cy = i64(vertices[c, v])
    last = f32(samples[axis] - 1)
    first_u, stop_u = _samples_between(ax, bx, cx, samples[u])
    first_v, stop_v = _samples_between(ay, by, cy, samples[v])
    for row in range((stop_u - first_u - item % parts + parts - 1) // parts):
        m = first_u + item % parts + row * parts
        for n in range(first_v, stop_v):
            at_a = _edge(bx, by, cx, cy, m * SUBDIVISIONS, n * SUBDIVISIONS)
            at_b = _edge(cx, cy, ax, ay, m * SUBDIVISIONS, n * SUBDIVISIONS)
            at_c = abs(area) - at_a - at_b
            if _covers(at_a, cx - bx, cy - by) and _covers(at_b, ax - cx, ay - cy) and _covers(at_c, bx - ax, by - ay):
                rise = f32(at_b) * f32(vertices[b, axis] - vertices[a, axis])
                rise += f32(at_c) * f32(vertices[c, axis] - vertices[a, axis])
                depth = (f32(vertices[a, axis]) + rise / f32(abs(area))) / f32(SUBDIVISIONS)
                line = m * strides[u] + n * strides[v]
                stride = strides[axis]
                after = floor(depth) + 1.0
                if not marking:
                    sample = line + i32(clamp(after, 0.0, last + 1.0)) * stride
                    atomic_add(counters, sample, 1 if area > 0 else _BACKWARD)
                elif depth > -0.55 and depth < last + 0.55:
                    below = line + i32(max(after - 1.0, 0.0)) * stride
                    above = line + i32(min(after, last)) * stride
                    atomic_max(counters, below, i32(triangle))
                    atomic_max(counters, above, i32(triangle))
                    if votes[below] != SEEN_INSIDE and votes[above] != SEEN_INSIDE:
                        # A tie goes outwards, so that a plane on the domain's side takes none of its cells.
                        tie = 0.49 if depth > 0.5 * last else 0.51
                        shell[below if depth - (after - 1.0) < tie else above] = True


@item_kernel(sums=2, cost=200)
def vote(line: int, axis: int, samples: Array, strides: Array, counters: Array, votes: Array) -> tuple[float, float]:
    """Say which samples of a line are inside, and clear its counters. Sums the lines hit, and the odd ones.

    A line with an odd number of crossings has gone through a hole, and says nothing. One whose crossings
    balance uses the winding number, which is right for overlapping parts; the rest use parity, which is
    right for mixed normals.
    """
    u = min((axis + 1) % 3, (axis + 2) % 3)
    v = 3 - axis - u
    start = line // samples[v] * strides[u] + line % samples[v] * strides[v]
    count = samples[axis]
    stride = strides[axis]
    total = 0
    for n in range(count + 1):
        total += counters[start + n * stride]
    forward = total % _BACKWARD
    backward = total // _BACKWARD
    odd = (forward + backward) % 2 == 1
    passed = 0
    for n in range(count + 1):
        sample = start + n * stride
        passed += counters[sample]
        counters[sample] = 0
        winding = passed % _BACKWARD - passed // _BACKWARD
        if forward != backward:
            winding = winding & 1
        if not odd:
            votes[sample] = u8(votes[sample] | (SEEN_INSIDE if winding != 0 else SEEN_OUTSIDE))
    return f32(total != 0), f32(odd)


@inline
def _offset(points: Array, a: int, b: int) -> Vector:
    return points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]


@cell_kernel(cost=4)
def surface_motion(
    i: int, j: int, k: int, nearby: Array, points: Array, triangles: Array, motion: Array, start: Array, out: Array
) -> None:
    """Give each cell that has a triangle `nearby` the velocity of that triangle under the cell's centre."""
    triangle = nearby[i, j, k]
    if triangle < 0:
        return
    a = triangles[triangle, 0]
    b = triangles[triangle, 1]
    c = triangles[triangle, 2]
    ux, uy, uz = _offset(points, a, b)
    vx, vy, vz = _offset(points, a, c)
    px = f32(i + start[0]) + 0.5 - points[a, 0]
    py = f32(j + start[1]) + 0.5 - points[a, 1]
    pz = f32(k + start[2]) + 0.5 - points[a, 2]
    uu = ux * ux + uy * uy + uz * uz
    uv = ux * vx + uy * vy + uz * vz
    vv = vx * vx + vy * vy + vz * vz
    pu = px * ux + py * uy + pz * uz
    pv = px * vx + py * vy + pz * vz
    area = max(uu * vv - uv * uv, 1e-20)
    at_b = clamp((pu * vv - pv * uv) / area, 0.0, 1.0)
    at_c = clamp((pv * uu - pu * uv) / area, 0.0, 1.0 - at_b)
    for axis in range(3):
        velocity = (1.0 - at_b - at_c) * motion[a, axis] + at_b * motion[b, axis] + at_c * motion[c, axis]
        out[axis, i + start[0], j + start[1], k + start[2]] = velocity
