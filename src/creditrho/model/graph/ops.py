"""The Numba kernels as differentiable PyTensor Ops."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from numba import njit
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from creditrho.model import cells, slots
from creditrho.model.graph import (
    cell_kernel,
    history_kernel,
    moves_kernel,
    prior_kernel,
    tape,
    threshold_kernel,
)

type Tensor = Any


@cache
def _compiled(body: Callable[..., Any]) -> Callable[..., Any]:
    return njit(body, error_model="numpy")


class _KernelOp(Op):
    """Calls `body` on float64 arrays and returns arrays of the given ranks."""

    __props__ = ()
    body: ClassVar[Callable[..., Any]]
    output_ranks: ClassVar[tuple[int, ...]]
    #: If set, Numba compiles this in place of `body`. It calls a copy that is compiled already.
    stand_in: Callable[..., Any] | None = None

    def make_node(self, *inputs: Tensor) -> Apply:
        arrays = [pt.as_tensor(each).astype("float64") for each in inputs]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.output_ranks]
        return Apply(self, arrays, outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        for slot, result in zip(storage, _compiled(type(self).body)(*inputs), strict=True):
            slot[0] = result


class _HistoryReverse(_KernelOp):
    body = staticmethod(history_kernel.backward)
    output_ranks = (1, 1, 1)


class HistoryWeight(_KernelOp):
    """(settings, latent, effects, design, values, cells) → (log weight, paths, tape)."""

    body = staticmethod(history_kernel.forward)
    output_ranks = (1, 1, 2)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        *given, _, table = inputs
        d_weight, d_paths = (
            np.zeros(length) if isinstance(each.type, DisconnectedType) else each
            for each, length in zip(cotangents, (1, 0), strict=False)
        )
        found = _HistoryReverse()(*given, table, outputs[-1], d_weight, d_paths)
        return _with_data(self, inputs, found)


def _with_data(op: Op, inputs: Sequence[Tensor], gradients: list[Tensor]) -> list[Tensor]:
    """Complete the gradients of the first inputs: the others are data, and have none."""
    return [
        *gradients,
        *(grad_undefined(op, i, inputs[i]) for i in range(len(gradients), len(inputs))),
    ]


class _ThresholdsReverse(_KernelOp):
    body = staticmethod(threshold_kernel.of_lone_sector_backward)
    output_ranks = (1,)


class Thresholds(_KernelOp):
    """(settings, design, cells) → the thresholds of one sector."""

    body = staticmethod(threshold_kernel.of_lone_sector)
    output_ranks = (1,)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        return _with_data(self, inputs, [_ThresholdsReverse()(*inputs[:2], cotangents[0])])


class ProbitOfLog(_KernelOp):
    """Φ⁻¹(exp(v)) of a vector. PyTensor's own calls into SciPy, which no disk cache can hold."""

    body = staticmethod(cell_kernel.probits)
    output_ranks = (1,)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        log_density = -0.5 * outputs[0] ** 2 - cell_kernel.LOG_SQRT_2PI
        return [cotangents[0] * pt.exp(inputs[0] - log_density)]


class _TapeReverse(_KernelOp):
    body = staticmethod(tape.backward)
    output_ranks = (1,)


class _TapedOp(_KernelOp):
    """(coordinates, data…) → (log density, values, tape, nodes)."""

    output_ranks = (1, 1, 2, 1)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        d_density, d_values = (
            pt.zeros_like(output) if isinstance(each.type, DisconnectedType) else each
            for output, each in zip(outputs[:2], cotangents, strict=False)
        )
        found = _TapeReverse()(inputs[0], *outputs[2:], d_density, d_values)
        return _with_data(self, inputs, [found])


class PriorSettings(_TapedOp):
    """(coordinates, slots, sectors, whitening, options) → (log prior, settings, tape, nodes)."""

    body = staticmethod(prior_kernel.forward)


class MovesDensity(_TapedOp):
    """(coordinates and global factor, the moves' data…) → (log density, outputs, tape, nodes)."""

    body = staticmethod(moves_kernel.forward)


@cache
def _callable(body: Callable[..., Any], has_one_output: bool) -> Callable[..., Any]:
    """A graph may use an Op twice, and its kernel is then compiled once."""

    def only_output(*inputs: Any) -> Any:
        return body(*inputs)[0]

    return numba_njit(only_output if has_one_output else body, error_model="numpy")


@register_funcify_default_op_cache_key(_KernelOp)
def _funcify(op: _KernelOp, node: Apply, **_: Any) -> tuple[Callable[..., Any], int]:
    call = _callable(op.stand_in or type(op).body, len(node.outputs) == 1)
    # PyTensor's disk cache must not outlive a change to the kernels.
    files = [
        Path(cells.__file__),
        Path(slots.__file__),
        *sorted(Path(__file__).parent.glob("*.py")),
    ]
    source = b"".join(file.read_bytes() for file in files)
    return call, int.from_bytes(hashlib.sha256(source).digest()[:8])
