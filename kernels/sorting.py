"""A stable counting sort of particles by grid column. A particle whose x is negative is dropped."""

from .language import Array, i32, inline
from .launch import item_kernel


@inline
def _column(position: Array, particle: int, columns_y: int) -> int:
    return i32(position[particle, 0]) * columns_y + i32(position[particle, 1])


@item_kernel(cost=50_000)
def count_columns(chunk: int, count: int, position: Array, columns_y: int, tally: Array) -> None:
    """`tally` is (chunk, column): each chunk of the particles counts for itself."""
    for particle in range(chunk * count // tally.shape[0], (chunk + 1) * count // tally.shape[0]):
        if position[particle, 0] >= 0.0:
            tally[chunk, _column(position, particle, columns_y)] += 1


@item_kernel(cost=50_000)
def place_in_columns(
    chunk: int,
    count: int,
    position: Array,
    velocity: Array,
    ids: Array,
    columns_y: int,
    places: Array,
    sorted_position: Array,
    sorted_velocity: Array,
    sorted_ids: Array,
) -> None:
    """`places` is (chunk, column): where the chunk's next particle of that column goes."""
    for particle in range(chunk * count // places.shape[0], (chunk + 1) * count // places.shape[0]):
        if position[particle, 0] >= 0.0:
            column = _column(position, particle, columns_y)
            place = places[chunk, column]
            places[chunk, column] = place + 1
            for axis in range(3):
                sorted_position[place, axis] = position[particle, axis]
                sorted_velocity[place, axis] = velocity[particle, axis]
            sorted_ids[place] = ids[particle]
