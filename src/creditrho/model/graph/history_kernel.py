"""The likelihood of a whole history of one or more sectors, and its reverse pass.

Cell (t, k) is row t·sectors + k. Each cell that is not exact has a latent, and a global factor has
one more for each period. Given that factor, the sectors are independent, so the cost is linear in
them. With a free correlation matrix, each factor instead mixes the own paths of earlier sectors.
`slots.py` has the layout of the settings. Other names are as in `path_kernel.py`.
"""

import numpy as np

from creditrho.arrays import Array
from creditrho.model import slots as s
from creditrho.model.cells import EXACT, KIND, MISSING
from creditrho.model.graph import global_kernel, path_kernel, threshold_kernel
from creditrho.model.graph.cell_kernel import kernel
from creditrho.model.graph.global_kernel import COUPLING, DIAGONAL, NATURAL
from creditrho.model.graph.path_kernel import (
    COTANGENT_WIDTH,
    FACTOR,
    LATENT,
    OFFSET,
    OWN,
    PROBIT,
    TAPE_WIDTH,
    THRESHOLD,
    VALUE,
)


@kernel
def block_of(settings: Array, k: int, width: int) -> int:
    """Return the first slot of the sector that the kernel processes k-th."""
    return s.FIRST_SECTOR + int(settings[s.FIRST_SECTOR + k * width + s.ORDER]) * width


@kernel
def forward(
    settings: Array, latent: Array, effects: Array, design: Array, values: Array, cells: Array
) -> tuple[Array, Array, Array]:
    """Return the log weight, the paths and the tape.

    `effects` is empty, or has what is added to each cell's threshold besides the design's terms.
    The paths are end to end: the global factor's if there are several sectors, and then the cells'
    factors, rhos and probits.
    """
    count, size, terms = int(settings[s.SECTORS]), len(cells), design.shape[1]
    periods, width = size // count, s.FIRST_SLOPE + terms
    # A single sector has no global factor, so the tape gets no rows for one.
    shared = periods if count > 1 else 0
    tape, total = np.empty((size + shared, TAPE_WIDTH)), np.zeros(1)
    next_latent = next_value = 0
    for i in range(size):
        tape[i, LATENT] = tape[i, VALUE] = tape[i, OFFSET] = 0.0
        if cells[i, KIND] != EXACT:
            tape[i, LATENT], next_latent = latent[next_latent], next_latent + 1
        if cells[i, KIND] != MISSING:
            tape[i, VALUE], next_value = values[next_value], next_value + 1
    has_global = next_latent < len(latent)
    for row in range(size, len(tape)):
        tape[row, FACTOR] = tape[row, DIAGONAL] = tape[row, COUPLING] = tape[row, NATURAL] = 0.0
    for k in range(count):
        block = block_of(settings, k, width)
        threshold_kernel.forward(settings, block, design, k, count, size, tape)
        for i in range(k, len(effects), count):
            tape[i, THRESHOLD] += effects[i]
        if has_global:
            global_kernel.add_sector(settings, block, cells, k, count, tape)
    if has_global:
        for t in range(periods):
            tape[size + t, LATENT] = latent[next_latent + t]
        total[0] = global_kernel.forward(settings, size, tape)
    mixing = s.FIRST_SECTOR + count * width
    for k in range(count):
        block, earlier = block_of(settings, k, width), k if mixing < len(settings) else 0
        for t in range(periods if has_global or earlier else 0):
            offset = settings[block + s.GLOBAL_LOADING] * tape[size + t, FACTOR]
            for j in range(earlier):
                offset += settings[mixing + j] * tape[t * count + j, OWN]
            tape[t * count + k, OFFSET] = offset
        total[0] += path_kernel.forward(settings, block, cells, k, count, tape)
        mixing += earlier
    paths = np.empty(shared + 3 * size)
    for t in range(shared):
        paths[t] = tape[size + t, FACTOR]
    for i in range(size):
        for column in range(PROBIT + 1):
            paths[shared + column * size + i] = tape[i, column]
    return total, paths, tape


@kernel
def backward(
    settings: Array,
    latent: Array,
    effects: Array,
    design: Array,
    cells: Array,
    tape: Array,
    d_total: Array,
    d_paths: Array,
) -> tuple[Array, Array, Array]:
    """Return the cotangents of the settings, latents and effects. `d_paths` may be empty."""
    count, size, terms = int(settings[s.SECTORS]), len(cells), design.shape[1]
    periods, width = size // count, s.FIRST_SLOPE + terms
    shared, mixing = len(tape) - size, len(settings)
    has_global = shared > 0 and tape[size, DIAGONAL] != 0
    d, d_settings, d_latent = (
        np.zeros((len(tape), COTANGENT_WIDTH)),
        np.zeros(len(settings)),
        np.zeros(len(latent)),
    )
    for t in range(shared if len(d_paths) else 0):
        d[size + t, FACTOR] = d_paths[t]
    for place in range(len(d_paths) - shared):
        d[place % size, place // size] = d_paths[shared + place]
    for k in range(count - 1, -1, -1):
        block, earlier = (
            block_of(settings, k, width),
            k if mixing > s.FIRST_SECTOR + count * width else 0,
        )
        mixing -= earlier
        path_kernel.backward(settings, block, cells, k, count, tape, d_total[0], d, d_settings)
        for t in range(periods if has_global or earlier else 0):
            d_offset = d[t * count + k, OFFSET]
            d_settings[block + s.GLOBAL_LOADING] += d_offset * tape[size + t, FACTOR]
            d[size + t, FACTOR] += d_offset * settings[block + s.GLOBAL_LOADING]
            for j in range(earlier):
                d_settings[mixing + j] += d_offset * tape[t * count + j, OWN]
                d[t * count + j, OWN] += d_offset * settings[mixing + j]
    if has_global:
        global_kernel.backward(settings, size, tape, d_total[0], d, d_settings)
    for k in range(count):
        block = block_of(settings, k, width)
        if has_global:
            global_kernel.add_sector_pullback(settings, block, cells, k, count, tape, d, d_settings)
        threshold_kernel.backward(settings, block, design, k, count, size, d, d_settings)
    next_latent = 0
    for i in range(len(tape) if has_global else size):
        if i >= size or cells[i, KIND] != EXACT:
            d_latent[next_latent], next_latent = d[i, LATENT], next_latent + 1
    d_effects = np.empty(len(effects))
    for i in range(len(effects)):
        d_effects[i] = d[i, THRESHOLD]
    return d_settings, d_latent, d_effects
