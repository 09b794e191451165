"""The Numba kernels as differentiable PyTensor Ops."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply, Op, ancestors, graph_replace
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from creditrho.model import cells
from creditrho.model.graph import cell_kernel, joint_kernel, path_kernel

type Tensor = Any


class _KernelOp(Op):
    """Calls `body` on float64 arrays and returns arrays of the given ranks."""

    __props__ = ()
    body: ClassVar[Callable[..., Any]]
    output_ranks: ClassVar[tuple[int, ...]]

    def make_node(self, *inputs: Tensor) -> Apply:
        arrays = [pt.as_tensor(each).astype("float64") for each in inputs]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.output_ranks]
        return Apply(self, arrays, outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        for slot, result in zip(storage, type(self).body(*inputs), strict=True):
            slot[0] = result


class _Recursion(_KernelOp):
    """Inputs are (*parameters, values, cells); outputs are (*one value per cell, tape)."""

    reverse: ClassVar[_KernelOp]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        *parameters, values, table = inputs
        dense = [
            pt.zeros(table.shape[:1]) if isinstance(each.type, DisconnectedType) else each
            for each in cotangents[:-1]
        ]
        return [
            *self.reverse(*parameters, table, outputs[-1], *dense),
            grad_undefined(self, len(parameters), values),
            grad_undefined(self, len(parameters) + 1, table),
        ]


class _PathReverse(_KernelOp):
    body = staticmethod(path_kernel.backward)
    output_ranks = (1, 1, 1)


class PathRecursion(_Recursion):
    """(threshold, settings, latent, values, cells) → (log weight, factor, rho, tape)."""

    body = staticmethod(path_kernel.forward)
    output_ranks = (1, 1, 1, 2)
    reverse = _PathReverse()


class _JointReverse(_KernelOp):
    body = staticmethod(joint_kernel.backward)
    output_ranks = (1, 2, 1, 1)


class JointRecursion(_Recursion):
    """(level, cholesky, settings, latent, values, cells) → (log weight, deviation, tape)."""

    body = staticmethod(joint_kernel.forward)
    output_ranks = (1, 1, 2)
    reverse = _JointReverse()


class ProbitOfLog(_KernelOp):
    """Φ⁻¹(exp(v)) of a vector. PyTensor's own calls into SciPy, which no disk cache can hold."""

    body = staticmethod(cell_kernel.probits)
    output_ranks = (1,)

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        log_density = -0.5 * outputs[0] ** 2 - cell_kernel.LOG_SQRT_2PI
        return [cotangents[0] * pt.exp(inputs[0] - log_density)]


def sharing_recursion(outputs: Tensor, logp: Tensor) -> Tensor:
    """`outputs` on the recursion of `logp`. PyTensor does not see that the two are the same."""

    def recursion(graph: Tensor) -> Apply:
        nodes = (each.owner for each in ancestors([graph]) if each.owner)
        (node,) = {node for node in nodes if isinstance(node.op, _Recursion)}
        return node

    pairs = zip(recursion(outputs).outputs, recursion(logp).outputs, strict=True)
    return graph_replace(outputs, dict(pairs), strict=False)


@register_funcify_default_op_cache_key(_KernelOp)
def _funcify(op: _KernelOp, node: Apply, **_: Any) -> tuple[Callable[..., Any], int]:
    body = type(op).body

    def all_outputs(*inputs: Any) -> Any:
        return body(*inputs)

    def only_output(*inputs: Any) -> Any:
        return body(*inputs)[0]

    call = numba_njit(only_output if len(node.outputs) == 1 else all_outputs)

    # PyTensor's disk cache must not outlive a change to the kernels.
    files = [Path(cells.__file__), *sorted(Path(__file__).parent.glob("*.py"))]
    source = b"".join(file.read_bytes() for file in files)
    return call, int.from_bytes(hashlib.sha256(source).digest()[:8])
