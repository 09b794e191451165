"""A record of scalar arithmetic, from which one reverse pass gives every derivative.

Each row is a *node*: a value, and its derivatives with respect to at most two earlier nodes. A
kernel that computes through these functions therefore needs no reverse pass of its own. Node 0 is
the constant zero, and its spare columns hold the number of nodes and the log prior.
"""

import math

import numpy as np

from creditrho.arrays import Array
from creditrho.model.graph.cell_kernel import kernel

# Columns of a node. PRIOR_SLOPE is the direct derivative of the log prior with respect to the node,
# leaving out what passes through later nodes.
VALUE, PARENT, BY_PARENT, OTHER, BY_OTHER, PRIOR_SLOPE, NODE_WIDTH = range(7)
_COUNT, _LOG_PRIOR = PARENT, OTHER


@kernel
def node(
    tape: Array, value: float, parent: int, by_parent: float, other: int, by_other: float
) -> int:
    """Add a node, and return its row."""
    tape[0, _COUNT] += 1
    row = int(tape[0, _COUNT])
    tape[row, VALUE], tape[row, PRIOR_SLOPE] = value, 0.0
    tape[row, PARENT], tape[row, BY_PARENT] = parent, by_parent
    tape[row, OTHER], tape[row, BY_OTHER] = other, by_other
    return row


@kernel
def add_log_prior(tape: Array, term: float, parent: int, slope: float) -> None:
    """Add a term to the log prior, with its derivative with respect to one node."""
    tape[0, _LOG_PRIOR] += term
    tape[parent, PRIOR_SLOPE] += slope


@kernel
def plus(tape: Array, a: int, weight: float, b: int) -> int:
    """a + weight·b."""
    return node(tape, tape[a, VALUE] + weight * tape[b, VALUE], a, 1.0, b, weight)


@kernel
def times(tape: Array, a: int, b: int) -> int:
    return node(tape, tape[a, VALUE] * tape[b, VALUE], a, tape[b, VALUE], b, tape[a, VALUE])


@kernel
def over(tape: Array, a: int, b: int) -> int:
    ratio = tape[a, VALUE] / tape[b, VALUE]
    return node(tape, ratio, a, 1 / tape[b, VALUE], b, -ratio / tape[b, VALUE])


@kernel
def root(tape: Array, constant: float, weight: float, a: int) -> int:
    """√(constant + weight·a)."""
    value = math.sqrt(constant + weight * tape[a, VALUE])
    return node(tape, value, a, 0.5 * weight / value, 0, 0.0)


@kernel
def softplus(u: float) -> tuple[float, float, float]:
    """Return log(1 + eᵘ), its derivative, and the log of that."""
    small = math.exp(-abs(u))
    tail = math.log1p(small)
    return max(u, 0.0) + tail, (1.0 if u > 0 else small) / (1 + small), min(u, 0.0) - tail


@kernel
def add_log(tape: Array, factor: int) -> None:
    """Add the log of a factor of the Jacobian."""
    add_log_prior(tape, math.log(tape[factor, VALUE]), factor, 1 / tape[factor, VALUE])


@kernel
def new_tape(coordinates: Array, capacity: int) -> Array:
    """Start a tape on which coordinate i is node i + 1."""
    tape = np.empty((1 + len(coordinates) + capacity, NODE_WIDTH))
    for column in range(NODE_WIDTH):
        tape[0, column] = 0.0
    for coordinate in coordinates:
        node(tape, coordinate, 0, 0.0, 0, 0.0)
    return tape


@kernel
def results(tape: Array, outputs: Array) -> tuple[Array, Array, Array]:
    """Return the log prior, the values of these nodes, and the nodes as floats for PyTensor."""
    log_prior, values, nodes = np.empty(1), np.empty(len(outputs)), np.empty(len(outputs))
    log_prior[0] = tape[0, _LOG_PRIOR]
    for i in range(len(outputs)):
        values[i], nodes[i] = tape[outputs[i], VALUE], outputs[i]
    return log_prior, values, nodes


@kernel
def backward(
    coordinates: Array, tape: Array, outputs: Array, d_log_prior: Array, d_values: Array
) -> tuple[Array]:
    """Return the cotangent of the coordinates; `d_a` is the cotangent of `a`."""
    count = int(tape[0, _COUNT])
    d_node, d_coordinates = np.empty(count + 1), np.empty(len(coordinates))
    for row in range(count + 1):
        d_node[row] = d_log_prior[0] * tape[row, PRIOR_SLOPE]
    for i in range(len(outputs)):
        d_node[int(outputs[i])] += d_values[i]
    for row in range(count, len(coordinates), -1):
        d_node[int(tape[row, PARENT])] += tape[row, BY_PARENT] * d_node[row]
        d_node[int(tape[row, OTHER])] += tape[row, BY_OTHER] * d_node[row]
    for i in range(len(coordinates)):
        d_coordinates[i] = d_node[i + 1]
    return (d_coordinates,)
